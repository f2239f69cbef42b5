"""The loop of a solve: time limits, asynchronous runs, and functions in worker processes."""

import os
import threading
import time
from functools import partial

import pytest

import ccea_design
from ccea_design import InputError
from ccea_design.config import amounts
from support import TOY_BODY, column

DESIGN = {"variables": {"x": [0, 1]}, "objectives": {"a": "min", "b": "max"}, "search": {"budget": 4}}


def test_nothing_starts_after_the_time_limit_and_the_run_goes_on_later(toy):
    toy.plugin(f"time.sleep(2 if os.path.exists('slow') else 0)\n{TOY_BODY}").design(budget=12, stop="budget")
    (toy.folder / "slow").touch()
    first = toy.result(time_limit="1.9s")
    assert (first.stop, first.spent) in (("time", 0), ("time", 1)) and len(toy.calls()) == first.spent
    (toy.folder / "slow").unlink()
    assert toy.result(time_limit="8h").stop == "budget"
    unbroken = toy.result(out=toy.folder / "other")
    assert toy.calls()[:12] == [evaluation.variables for evaluation in unbroken.history]


@pytest.mark.parametrize(
    ("text", "seconds"), [(90, 90), ("90", 90), ("90m", 5400), ("1.5 H", 5400), ("2d", 172_800), ("1h 30min", 5400)]
)
def test_durations(text, seconds):
    assert amounts.seconds(text) == seconds


@pytest.mark.parametrize("text", [0, -1, True, "", "soon", "8:00", "1e999"])
def test_a_wrong_duration_is_refused(text):
    with pytest.raises(InputError, match=r'time_limit = .* such as "90m"'):
        ccea_design.solve(DESIGN | {"run": {"time_limit": text}}, evaluate=dict)


def test_in_an_asynchronous_run_one_slow_simulation_holds_up_no_other(toy, method):
    """The first waits until every other has run, which a run in rounds would never get to."""
    toy.plugin(
        "while ccea_design.current().evaluation == 1 and len(open('calls.log').readlines()) < 24:\n"
        f"    time.sleep(0.02)\n{TOY_BODY}"
    )
    result = toy.design(
        "[run]\nworkers = 2\nasynchronous = true\ntimeout = 100", budget=24, stop="budget", method=method
    ).result()
    assert (result.spent, result.failed, len(toy.calls())) == (24, 0, 24)
    assert toy.result(more=4).spent == len({str(call) for call in toy.calls()}) == 28


def test_a_function_runs_here_unless_it_is_to_be_parallel(caplog):
    def pids(**options):
        result = ccea_design.solve(
            DESIGN, evaluate=lambda d: {"a": d["x"], "b": d["x"], "pid": os.getpid()}, workers=2, **options
        )
        return set(column(result.history, "pid").tolist())

    assert pids() == {os.getpid()} and "Add parallel=True" in caplog.text
    assert os.getpid() not in pids(parallel=True)
    lock = threading.Lock()
    with pytest.raises(InputError, match=r"cannot be sent to a worker process: .*lock"):
        ccea_design.solve(DESIGN, evaluate=lambda d: {"a": lock.locked()}, parallel=True)


def scaled(design, k):
    return {"a": k * design["x"], "b": design["x"]}


def shifted(design, k):
    return {"a": k + design["x"], "b": design["x"]}


class Model:
    def __init__(self, k):
        self.factor, self.calls, self.lock = 2 * k, 0, threading.Lock()

    def __call__(self, design):
        self.calls, self.last = self.calls + 1, time.time()
        return scaled(design, self.factor)


def closed_over(k):
    return lambda design: scaled(design, k)


@pytest.mark.parametrize(
    ("make", "other"),
    [
        (lambda: partial(scaled, k=1), partial(scaled, k=100)),
        (lambda: partial(scaled, k=1), partial(shifted, k=1)),
        (lambda: Model(1), Model(2)),
        (lambda: Model(1).__call__, Model(2).__call__),
        (lambda: closed_over(1), closed_over(2)),
    ],
)
def test_a_function_built_with_other_values_is_another_simulator(tmp_path, make, other):
    same = make()
    for function in (same, same, make()):
        ccea_design.solve(DESIGN, evaluate=function, out=tmp_path, more=1)
    with pytest.raises(InputError, match="The simulator changed"):
        ccea_design.solve(DESIGN, evaluate=other, out=tmp_path)


def test_the_rest_of_a_lambda_s_line_is_no_part_of_it(tmp_path):
    ccea_design.solve(DESIGN, evaluate=lambda d: scaled(d, 1), out=tmp_path, budget=2)
    assert ccea_design.solve(DESIGN, evaluate=lambda d: scaled(d, 1), out=tmp_path, budget=3).spent == 3
    with pytest.raises(InputError, match="The simulator changed"):
        ccea_design.solve(DESIGN, evaluate=lambda d: scaled(d, 2), out=tmp_path, budget=3)
