"""Reads a column of a result table, as a command's output would be."""

import re
from array import array

from ccea_design.simulators.command import matches, outputs, tables
from support import ROOT

FIXTURES = ROOT / "tests" / "fixtures" / "outputs"


def fixture(name):
    return outputs.as_text((FIXTURES / name).read_bytes())


def read(text, column, after=None, match="all"):
    cells = tables.column(text, column, after and re.compile(after, re.MULTILINE))
    found, _ = matches.pick(text, matches.filled(text, cells, []) if match == "all" else cells, match, numeric=True)
    return list(found) if isinstance(found, array) else found
