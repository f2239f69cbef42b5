"""Models of a simulator's outputs, for the search and the report alike."""
