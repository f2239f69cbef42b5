import numpy as np
import pytest

from ccea_design.preference.penalties import made_up


@pytest.mark.parametrize(
    ("values", "penalised"),
    [
        ([1, 2, 1e30], [2]),
        ([1e30, -2, 1e30, 1e30, np.nan], [0, 2, 3]),
        ([1, 2, 1e20, 1e30, 1.7e308], [2, 3, 4]),
        ([1, 2, -1e30], []),
        ([1e30, 1e30], []),
        ([0, 0, 2e11], []),
        ([1e-12, 1e-1], []),
        ([1e3, 1e8, 1e13], []),
        ([], []),
    ],
)
def test_a_penalty_is_absurdly_bad_beside_all_other_values(values, penalised):
    f = np.column_stack([np.arange(len(values)), values]).astype(float)
    assert np.flatnonzero(made_up(f)).tolist() == penalised
