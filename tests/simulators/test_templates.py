import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from ccea_design.simulators.command.templates import Names, Template

VALUES = {"w": 0.1 + 0.2, "n": 3, "alloy": "al_7075", "µ": 2.5, "on": True, "a:b": 7, "cells": 40.0}
NAMES = Names(VALUES)
ENCODINGS = ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]


def filled(data):
    return Template.of_bytes(data, NAMES).data(VALUES)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("{w} {n} {alloy} {on}", "0.30000000000000004 3 al_7075 true"),
        ("{w:.3g}|{w:10.2E}|{n:03d}|{n:.1f}|{alloy:>8}|{cells:d}", "0.3|  3.00E-01|003|3.0| al_7075|40"),
        ("{µ} {\u03bc} {a:b} {a:b:02}", "2.5 2.5 7 07"),
        ("{other} {} { n } {2*n} {n", "{other} {} { n } {2*n} {n"),
        ("${n} \\{n} \\{n:d} \\{other}", "${n} {n} {n:d} \\{other}"),
        ("wall\n{\n  value {n};\n}\n{{n}}{n}{n}", "wall\n{\n  value 3;\n}\n{3}33"),
    ],
)
def test_placeholders(text, expected):
    assert filled(text.encode()) == expected.encode()


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encoding_and_line_ends_are_kept(encoding, end):
    text = f"* width in µm, 20 °C{end}w {{µ}} {{alloy}}{end}"
    assert filled(text.encode(encoding)) == text.replace("{µ} {alloy}", "2.5 al_7075").encode(encoding)


def test_big_endian_mark_is_kept():
    assert filled("\ufeffn={n}".encode("utf-16-be")) == "\ufeffn=3".encode("utf-16-be")


@given(st.binary())
@example(b"\xff\xfe\x00\xd8a")
@example(b"\x81\x8d{x}\x9d")
def test_bytes_without_placeholders_come_back(data):
    assert Template.of_bytes(data, Names([])).data({}) == data


@given(
    st.lists(st.text("ab{}:\\$ \r\n°").filter(lambda text: "a:b" not in text), min_size=1), st.sampled_from(ENCODINGS)
)
def test_only_placeholders_change(texts, encoding):
    texts = [f"line {text}." for text in texts]
    assert filled("{n}".join(texts).encode(encoding)) == "3".join(texts).encode(encoding)


@given(st.floats(allow_nan=False))
def test_every_digit_arrives(value):
    assert float(Template.of_text("{w}", NAMES).text({"w": value})) == value


@pytest.mark.parametrize("unit", ["{", "{a", "}{", "\\{", "{" + "a" * 299])
def test_megabytes_of_open_braces(unit):
    data = unit.encode() * (2_000_000 // len(unit))
    assert filled(data) == data
