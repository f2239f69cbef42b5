"""From stored simulations and a design file to each design's values and state."""
