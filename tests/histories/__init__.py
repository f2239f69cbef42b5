"""A state machine that drives a run through edits, outages and kills, and a small model to check it against."""
