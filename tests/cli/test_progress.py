"""What the progress says about the best values and the predicted gain."""

import pytest

import ccea_design
from ccea_design import api
from ccea_design.cli.progress import outlook
from ccea_design.run.budget import Budget
from ccea_design.run.solve.progress import Progress, Tracker

DESIGN = """
[variables]
x = { values = [0, 1, 2, 3, 4, 5] }
[formulas]
mass = "1 + x"
life = "10 * x"
[objectives]
mass = { unit = "kg" }
life = "maximize"
[search]
method = "classic"
"""
MIDDLE = '[[regions]]\nname = "middle"\nlimits = { mass = 4, life = 20 }\n'
BEYOND = '[[regions]]\nname = "beyond"\nlimits = { life = 70 }\n'


@pytest.mark.parametrize(
    ("regions", "lines"),
    [
        ("", ["Best so far: mass 1 kg, life 50"]),
        (MIDDLE, ["Best so far in middle: mass 3 kg, life 30"]),
        (
            MIDDLE + BEYOND,
            ["Best so far in middle: mass 3 kg, life 30", "Nearest to beyond so far: mass 6 kg, life 50"],
        ),
    ],
)
def test_the_best_values_are_those_of_each_region(tmp_path, regions, lines):
    (tmp_path / "design.toml").write_text(DESIGN + regions)
    ccea_design.solve(tmp_path / "design.toml")
    summary, seen = api.inspect(tmp_path / "design.toml"), []
    Tracker(summary.spec, summary.outcomes, Budget(40), seen.append).tick(6, 0, False, None)
    assert outlook(seen[0]) == lines


@pytest.mark.parametrize(
    ("gain", "words"),
    [
        (77.63, "large"),
        (0.25, "25% of the table's extent"),
        (0.0123, "1.2% of the table's extent"),
        (0.0, "under 0.1% of the table's extent"),
        (None, None),
    ],
)
def test_the_expected_gain_is_shown_as_a_prediction_and_never_as_a_share_above_one(gain, words):
    counts = {"spent": 9, "budget": 40, "failed": 0, "running": 1, "seconds_left": None, "regions": []}
    lines = outlook(Progress(**counts, stopping=False, expected_gain=gain))
    assert lines == ([f"Predicted gain still to come: {words}"] if words else [])


def test_looking_elsewhere_is_said_in_place_of_the_expected_gain():
    counts = {"spent": 9, "budget": 40, "failed": 0, "running": 1, "seconds_left": None, "regions": []}
    lines = outlook(Progress(**counts, stopping=False, expected_gain=0.0, looking_elsewhere=True))
    assert lines == ["Trying quite different designs, since the best ones have stopped improving"]
