"""Columns of the tables in what a program wrote."""

from ccea_design.simulators.command.tables.finding import column

__all__ = ["column"]
