"""What is said about the table, the baseline and the failures is true as it reads."""

import re

import pytest

import ccea_design
from browsing import data_of
from ccea_design import api
from ccea_design.cli.explaining import _rounded_down
from ccea_design.report.comparison import differences
from ccea_design.report.failures import by_reason
from ccea_design.report.patterns import failure_sentence, table_sentences
from known_results import told

GOALS = {"a": "min", "b": "min"}


def with_walls(folder, walls):
    """The sentences on a table with these walls, from the row with most `b` to that with least."""
    (folder / "rows.csv").write_text("wall,a,b\n" + "".join(f"{wall},{k},{-k}\n" for k, wall in enumerate(walls)))
    design = {"manual": {}, "variables": {"wall": [0, 100]}, "objectives": GOALS}
    ccea_design.solve(design | {"search": {"start": str(folder / "rows.csv")}}, out=folder / "run")
    return table_sentences(api.inspect(folder / "run"))


@pytest.mark.parametrize(
    ("walls", "said"),
    [
        ([12.36, 12.5, 12.74], "All have wall between 12.3 and 12.8."),
        ([99.85, 99.9, 100], "All have wall on or near its upper bound."),
        ([10, 20, 30, 40], "Towards less b, wall grows from 10 to 40."),
        ([10, 20, 30, 45, 40, 50, 60], "Towards less b, wall tends to grow from 10 to 60."),
        ([10, 50], "They differ in wall."),
    ],
)
def test_what_the_rows_have_in_common_holds_for_every_row(tmp_path, walls, said):
    assert with_walls(tmp_path, walls) == [said]


def test_the_border_of_the_failures_lies_between_them_and_the_designs_that_worked(tmp_path):
    def simulate(design):
        if design["x"] > 0.70005:
            raise ValueError(f"mesh 3 has an angle of {design['x']}")
        return {"a": design["x"], "b": -design["x"]}

    places = [0.1, 0.2, 0.3, 0.4, 0.70004, 0.70006, 0.75, 0.8, 0.9, 0.95]
    (tmp_path / "start.csv").write_text("\n".join(map(str, ["x", *places[::2], *places[1::2]])))
    search = {"start": str(tmp_path / "start.csv"), "budget": 10}
    design = {"variables": {"x": [0, 1]}, "objectives": GOALS, "search": search}
    ccea_design.solve(design, evaluate=simulate, out=tmp_path / "run")
    summary = api.inspect(tmp_path / "run")
    assert failure_sentence(summary) == "All 5 failed evaluations have x at or above 0.70006, where none worked."
    (group,) = by_reason(summary.outcomes)
    assert group.reason.endswith("mesh 3 has an angle of …") and len(group.numbers) == 5


def test_a_small_difference_is_not_called_the_same_and_keeps_two_digits(tmp_path):
    summary = told(tmp_path, [(1000, 101.49), (1000.1, 100)], GOALS)
    assert differences(summary.spec, *summary.result.front) == "slightly less a and 1.5 % more b"


@pytest.mark.parametrize(("variable", "more_to_try"), [([0, 1], True), ({"values": [0, 1]}, False)])
def test_a_constraint_that_was_not_met_may_yet_be_unless_every_design_was_tried(variable, more_to_try):
    design = {"variables": {"x": variable}, "objectives": {"a": "min"}, "constraints": {"c": {"max": 0}}}
    design["search"] = {"method": "classic", "budget": 5}
    note = ccea_design.solve(design, evaluate=lambda d: {"a": d["x"], "c": 1 + d["x"]}).notes[0]
    assert note.startswith("No design met the constraint on c")
    assert ("A longer search may also find one." in note) == more_to_try


def test_a_constraint_that_has_no_value_is_not_said_to_be_met():
    design = {"variables": {"x": [0, 1]}, "objectives": {"a": "min"}, "search": {"method": "classic", "budget": 5}}
    design["constraints"] = {"fits": {"max": 0}, "stress": {"max": 0}}
    notes = ccea_design.solve(design, evaluate=lambda d: {"fits": 1 + d["x"]}).notes
    assert "No design gave a value for the constraint on stress." in notes


def test_no_fit_is_rounded_up_to_perfect_or_to_good_enough():
    assert [_rounded_down(fit) for fit in (0.996, 0.699, 0.29, 1.0)] == ["0.99", "0.69", "0.29", "1.00"]


def test_the_page_does_not_say_that_a_design_with_a_missing_case_breaks_a_constraint(toy, visit):
    cases = "[cases]\ncalm = { load = 1 }\n"
    toy.design(cases, budget=6, method="classic").result()
    toy.design(cases + "gust = { load = 2 }\n", budget=6, method="classic").result()
    assert set(data_of(toy.run)["points"]["kinds"]) == {"incomplete"}
    page = visit(toy.run)
    assert "No design is known to be feasible" in page.inner_text("#notes")
    assert not re.search("breaks a constraint|No feasible design was found", page.inner_text("body"))
