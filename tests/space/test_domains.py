import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ccea_design.space.domains import Interval, Listed, Steps

DOMAINS = [
    Interval(-3.0, 0.1),
    Interval(1e-6, 1e-2, log=True),
    Steps(80, 10, 13),
    Steps(0.1, 0.1, 10),
    Steps(1, 1, 1000, log=True),
    Steps(0, 1, 10**9),
    Listed((1.5, 2, 3), ordered=True),
    Listed(("steel", 7, True), ordered=False),
]


@given(st.sampled_from(DOMAINS), st.lists(st.floats(0, 1), min_size=1, max_size=5))
def test_a_decoded_value_is_allowed_and_decodes_to_itself(domain, positions):
    values = domain.decode(np.array(positions))
    encoded = domain.encode(values)
    assert ((encoded >= 0) & (encoded <= 1)).all()
    again = domain.decode(encoded).tolist()
    assert again == (pytest.approx(values.tolist()) if isinstance(domain, Interval) else values.tolist())


def test_the_ends_are_exact_and_log_is_even_in_decades():
    assert DOMAINS[1].decode(np.array([0.0, 1.0])).tolist() == [1e-6, 1e-2]
    assert DOMAINS[1].decode(np.array([0.5])) == pytest.approx(1e-4)
    assert DOMAINS[4].decode(DOMAINS[4].grid).tolist() == list(range(1, 1001))


def test_values_that_are_not_allowed_have_no_position():
    others = np.array([85, 210, None, "80", np.inf], dtype=object)
    assert all(np.isnan(domain.encode(others)).all() for domain in (DOMAINS[0], DOMAINS[2], DOMAINS[6]))
