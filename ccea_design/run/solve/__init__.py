"""One solve: its loop, its simulations under way, its progress and its work folders."""
