"""A run's CSV files hold no live formula, and read back as a start file."""

import csv

import ccea_design

CHOICES = ["=1+1", "'=1+1", "+A", "@B", "-C", "-5", "#4"]
DESIGN = {
    "variables": {"-x": {"value": -2.5}, "=k": {"choices": CHOICES}},
    "objectives": {"@f": "minimize"},
}


def test_choices_and_names_are_guarded_and_read_back(tmp_path):
    def evaluate(design):
        return {"@f": CHOICES.index(design["=k"])}

    result = ccea_design.solve(DESIGN, evaluate=evaluate, budget=20, out=tmp_path / "run")
    tables = {}
    for name in ("front.csv", "evaluations.csv"):
        with (result.folder / name).open(encoding="utf-8") as file:
            tables[name] = list(csv.DictReader(file))
    assert [(row["'=k"], row["'-x"], float(row["'@f"])) for row in tables["front.csv"]] == [("'=1+1", "-2.5", 0)]
    assert {row["'=k"] for row in tables["evaluations.csv"]} == {"'=1+1", "''=1+1", "'+A", "'@B", "'-C", "-5", "#4"}

    again = ccea_design.solve({**DESIGN, "search": {"start": str(result.folder)}}, evaluate=evaluate, budget=1)
    assert {(row["=k"], row["@f"], row.source) for row in again.history} == {
        (choice, index, "imported") for index, choice in enumerate(CHOICES)
    }
