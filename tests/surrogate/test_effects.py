"""What a fixed input does to outputs, as learnt from a few designs."""

import numpy as np
import pytest

from ccea_design.surrogate.effects import Effects


def test_each_change_is_an_amount_or_a_share_as_the_designs_show():
    x, values = np.array([[0.1], [0.4], [0.8]]), np.array([[10.0, 10.0], [50.0, 50.0], [20.0, 20.0]])
    effects = Effects(x, values, np.column_stack([0.05 * values[:, 0], np.full(3, 2.0)]))
    mean, std = effects.predict(np.array([[0.6]]), np.array([[100.0, 100.0]]))
    assert mean[0] == pytest.approx([5, 2]) and (std < 0.02 * mean).all()


def test_one_design_leaves_the_change_elsewhere_in_doubt():
    effects = Effects(np.array([[0.1, 0.1]]), np.array([[10.0]]), np.array([[1.0]]))
    mean, std = effects.predict(np.array([[0.1, 0.1], [0.9, 0.9]]), np.full((2, 1), 10.0))
    assert mean[:, 0] == pytest.approx([1, 1]) and std[0, 0] < 0.01 and std[1, 0] > 0.5
