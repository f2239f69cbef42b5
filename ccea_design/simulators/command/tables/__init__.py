"""Columns of the tables in what a program wrote."""

from ccea_design.simulators.command.tables.column_cells import ends_with_total
from ccea_design.simulators.command.tables.finding import column

__all__ = ["column", "ends_with_total"]
