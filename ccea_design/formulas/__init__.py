"""Parsing and computing the expressions of a design file."""
