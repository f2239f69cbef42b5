"""What a user does to a run by hand: ask and tell."""
