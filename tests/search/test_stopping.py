"""The stop rule, on fronts that are written down."""

import json
from dataclasses import replace

import numpy as np
import pytest

from ccea_design.search.guided.acquisition import PredictedFront
from ccea_design.search.guided.stopping import Progress, advance
from plain_search import layout_of, line, plain_task

TASK = plain_task()
SURE = {"predicted_gain": 0.004, "surprise": 4.5}


def after(task, *fronts):
    """The progress after looks at these fronts, ten evaluations apart."""
    progress = Progress(0)
    for index, front in enumerate(fronts):
        progress = progress.observed(task, layout_of(task, front), 10 * (index + 1))
    return progress


def first_stop(progress, task=TASK):
    return next((told for told in range(progress.moved_at, 2000) if progress.converged(task, told)), None)


@pytest.mark.parametrize(
    ("before", "now", "moved"),
    [
        (line(5, 0.02), line(5), True),
        (line(5, 0.002), line(5), False),
        (line(5), line(41), False),
        (line(5)[:4], line(5), True),
        (line(41)[:21], line(41), True),
    ],
    ids=["better rows", "within the precision", "designs between the rows", "one more row", "a new part"],
)
def test_what_counts_as_a_gain(before, now, moved):
    assert after(TASK, before, now).moved_at == (20 if moved else 10)


def test_small_gains_add_up():
    assert after(TASK, line(5, 0.006), line(5, 0.004), line(5, 0.002)).moved_at == 30


def test_a_region_that_is_not_reached_gains_by_its_nearest_design():
    task = plain_task(limits=[0.2, 0.2])
    assert after(task, line(5), np.vstack([line(5), [0.4, 0.4]])).moved_at == 20
    assert after(task, line(5), np.vstack([line(5), [-0.01, 1.0]])).moved_at == 10


@pytest.mark.parametrize(
    ("changes", "task", "stop"),
    [
        (SURE, TASK, 10 + 12),
        (SURE | {"moved_at": 300}, TASK, 400),
        (SURE, plain_task(batch=10), 10 + 2 * 10),
        (SURE | {"predicted_gain": 0.006}, TASK, 10 + 48),
        (SURE | {"surprise": 3.5}, TASK, 10 + 48),
        (SURE | {"rows": [4]}, TASK, 10 + 48),
        ({"moved_at": 300}, TASK, 600),
        ({}, plain_task(variables=20), 10 + 8 * 20),
        ({"rows": [4]}, plain_task(variables=20), 10 + 16 * 20),
        ({"advanced_at": 300}, TASK, 600),
        (SURE | {"front": []}, TASK, None),
    ],
)
def test_how_long_it_waits_for_a_gain(changes, task, stop):
    assert first_stop(replace(after(task, line(5)), **changes), task) == stop


def test_the_expected_gain_is_the_distance_to_the_predicted_front():
    front = line(5, -0.1)
    layout = layout_of(TASK, line(5))
    cylinders = layout.cylinders([line(5)])[np.arange(5)]
    progress = Progress(0).predicted(TASK, layout, PredictedFront(layout, cylinders, front))
    assert progress.predicted_gain >= np.hypot(0.1, 0.1) and not progress.expects_little(TASK)

    gains = []
    while not progress.expects_little(TASK):
        progress = progress.predicted(TASK, layout, PredictedFront(layout, cylinders, line(5)))
        gains.append(progress.predicted_gain)
    assert 3 <= len(gains) <= 6 and gains == sorted(gains, reverse=True)


@pytest.mark.parametrize(
    ("before", "now", "distance"),
    [
        ([[0.6, 0.8], [0, 2], [2, 0]], [[0.3, 0.4], [0, 2], [2, 0]], 0.5 / 3),
        (line(3), line(30), 0.0),
        ([[0, 0.6, 0.8], [1, 0, 0]], [[0.001, 0.3, 0.4], [1, 0, 0]], 0.5 / 2),
        ([[0, 0.6, 0.8], [1, 0, 0]], [[0.1, 0.3, 0.4], [1, 0, 0]], 0.0),
        ([[0, 2], [0.001, 1], [1, 0]], [[0, 2], [0.001, 1], [1, 0]], 0.0),
    ],
    ids=["a beaten design", "holes filled", "on a face", "a trade-off", "ties within one front"],
)
def test_the_advance_is_the_mean_distance_by_which_designs_are_beaten(before, now, distance):
    assert advance(np.array(before, dtype=float), np.array(now, dtype=float), tie=0.005) == pytest.approx(distance)


def on_sphere(count):
    """Designs of a front of eight objectives, most of them on its faces."""
    rng = np.random.default_rng(0)
    f = rng.random((count, 8)) * (rng.random((count, 8)) < 0.5) + 0.1 * np.eye(8)[np.arange(count) % 8]
    return f / np.linalg.norm(f, axis=1, keepdims=True)


def test_with_many_objectives_it_goes_on_while_designs_are_beaten_but_not_while_holes_are_filled():
    task, front = plain_task(objectives=8, designs=8), on_sphere(80)
    half_behind = front[:40] * np.resize([1.0, 1.2], (40, 1))
    beaten, filled = after(task, half_behind, front[:40]), after(task, front[:40], front)
    assert beaten.moved_at == filled.moved_at == 10
    assert (first_stop(beaten, task), first_stop(filled, task)) == (20 + 48, 10 + 48)
    assert first_stop(after(replace(task, noisy=True), half_behind, front[:40]), task) == 10 + 48


def test_a_dense_table_goes_by_its_gain_alone():
    assert advance(line(41, 0.01), line(41), TASK.precision) > TASK.precision
    assert first_stop(after(TASK, line(41, 0.01), line(41))) == 10 + 48


def test_the_state_is_plain_data():
    progress = replace(after(TASK, line(5, 0.02), line(9)), **SURE)
    assert Progress(**json.loads(json.dumps(progress.state()))) == progress
