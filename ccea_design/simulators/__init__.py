"""What one simulation is: a Python function or a command, and what makes it the same as before."""
