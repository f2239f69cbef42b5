"""Classic CCEA, which needs no model."""
