"""The designs that are possible: each variable's values, and the unit cube that the search moves in."""
