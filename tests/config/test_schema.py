"""The JSON Schema agrees with the reader."""

import json
from pathlib import Path

import jsonschema
import pytest
import tomli

from ccea_design import InputError
from ccea_design.config.document import Document
from ccea_design.config.spec import build_spec
from support import ROOT, ccea

FILES = sorted([*ROOT.glob("examples/*/design.toml"), *ROOT.glob("ccea_design/cli/templates/*/design.toml.tmpl")])
BASE = {"variables": {"x": [0, 1]}, "objectives": {"f": "minimize", "g": "minimize"}}


@pytest.fixture(scope="module")
def validator():
    schema = json.loads(ccea("schema", cwd=ROOT).stdout)
    jsonschema.Draft7Validator.check_schema(schema)
    return jsonschema.Draft7Validator(schema)


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.parent.name)
def test_every_example_and_template_is_valid(validator, path):
    assert [error.message for error in validator.iter_errors(tomli.loads(path.read_text(encoding="utf-8")))] == []


@pytest.mark.parametrize(
    ("text", "valid"),
    [
        ('objectives = { f = "Maximise", g = { goal = " MIN " }, h = false }', True),
        ('variables.x = { lower = 0, upper = 4, type = "Int" }', True),
        ('variables.x = { choices = ["a", 2, true] }', True),
        ('search = { budget = 1e3, method = "Classic", stop = "BUDGET", start_decimal = "," }', True),
        ("regions = [{ centre = { f = 0.2 } }, { limits = { f = 1, g = [1, 2] } }]", True),
        ('formulas = { a = 1, b = "x", c = true }', True),
        ('objectives.f = "minimal"', False),
        ("objectives.f = true", False),
        ("variables.x = [0, 1, 2]", False),
        ("variables.x = { lower = 0, uper = 1 }", False),
        ("search.budget = 0", False),
        ("search.budget = 2.5", False),
        ('search.start_decimal = ";"', False),
        ("run.workers = 100000", False),
        ("regions = [{ priorities = { f = 0 } }]", False),
        ("serach = {}", False),
    ],
)
def test_the_schema_takes_what_the_reader_takes(validator, text, valid):
    data = BASE | tomli.loads(text)
    try:
        read = bool(build_spec(Document(data, "design", Path()), None, simulated=True))
    except InputError:
        read = False
    assert validator.is_valid(data) == read == valid


@pytest.mark.parametrize(
    ("output", "valid"),
    [
        ({"column": "CL", "after": "x", "match": "First"}, True),
        ({"column": 3, "match": 2}, True),
        ({"column": 0}, False),
        ({"column": " "}, False),
        ({"match": "max"}, False),
    ],
)
def test_the_schema_knows_how_outputs_are_read(validator, output, valid):
    command = {"run": "a", "stdin": "b", "post": [["c"]], "order": "dakota", "outputs": {"f": output}}
    assert validator.is_valid({"command": command}) == valid


def test_the_short_forms_of_a_command_are_valid(validator):
    assert validator.is_valid(
        {"command": {"run": "a b", "copy": "models", "exit_codes": 0, "protocol": "Dakota-Aprepro"}}
    )
