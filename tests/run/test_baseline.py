import pytest

import ccea_design
from ccea_design import InputError, SimulatorError
from support import column

BETTER = '[[regions]]\nname = "better"\ndesigns = 4\nlimits = { f1 = "baseline - 20%", f2 = "baseline" }\n'


def test_the_baseline_is_simulated_first_and_once_and_sets_the_limits(toy):
    toy.design("[baseline]\nx = 0.5\ny = 0.5\n" + BETTER, budget=30)
    said = toy.ccea("solve", "design.toml").stdout
    result = toy.result(more=2)
    assert toy.calls()[0] == {"x": 0.5, "y": 0.5} and toy.calls().count(toy.calls()[0]) == 1
    assert result.to_dict()["baseline"]["objectives"] == {"f1": 0.5, "f2": 0.5}
    assert (
        len(result.front) == 4 and column(result.front, "f1").max() <= 0.4 and column(result.front, "f2").max() <= 0.5
    )
    assert "f1 at most 0.4 and f2 at most 0.5" in said
    assert "% less f2 than the baseline" in " ".join(said.split())
    assert ccea_design.load(toy.run).to_dict() == result.to_dict()


def test_a_baseline_outside_the_bounds_is_simulated_and_the_search_starts_next_to_it(toy):
    result = toy.design("[baseline]\nx = 3\ny = 0\n" + BETTER, budget=6).result()
    assert toy.calls()[:2] == [{"x": 3, "y": 0}, {"x": 2, "y": 0}]
    assert result.baseline["f1"] == 9 and "Left out" not in " ".join(result.notes)


def test_a_baseline_that_the_start_file_has_is_not_simulated(toy):
    (toy.folder / "old.csv").write_text("x,y,f1,f2\n1,1,2,1\n")
    result = toy.design("[baseline]\nx = 1\ny = 1\n", budget=2, start="old.csv").result()
    assert result.baseline.evaluation == 1 and {"x": 1, "y": 1} not in toy.calls()


def test_a_failed_baseline_stops_only_a_run_whose_limits_need_it(toy):
    toy.plugin('return {"f1": 1 / x, "f2": x}').design("[baseline]\nx = 0\ny = 0\n", budget=4)
    assert "baseline, evaluation 1, failed" in " ".join(toy.result().notes)
    with pytest.raises(SimulatorError, match="limits need the baseline"):
        toy.design("[baseline]\nx = 0\ny = 0\n" + BETTER, budget=8).result()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[baseline]\nx = 1", "baseline: there is no value for y"),
        ("[baseline]\nx = 1\nyy = 1", 'baseline.yy: "yy" is not a variable.*Did you mean "y"'),
        ('[baseline]\nx = 1\ny = "1"', 'baseline.y: y = "1" must be a number'),
        (BETTER, r"needs today's design. Give its variables under \[baseline\]"),
        ("[baseline]\nx = 1\ny = 1\n" + BETTER.replace("- 20%", "* 2"), 'such as "baseline", "baseline - 10%"'),
    ],
)
def test_mistakes(toy, text, words):
    with pytest.raises(InputError, match=words):
        toy.design(text).result()
