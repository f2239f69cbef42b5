"""Any history of edits, outages, kills, asks and tells leaves a true run. `benchmarks/histories.py` runs more."""

import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis.stateful import run_state_machine_as_test

from histories.machine import RunMachine
from support import WINDOWS


@pytest.mark.skipif(WINDOWS, reason="the simulator is a shell script")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("number", [1, 2])
def test_every_history_leaves_true_books(number):
    quick = settings(
        max_examples=12, stateful_step_count=10, suppress_health_check=list(HealthCheck), phases=[Phase.generate]
    )
    run_state_machine_as_test(seed(number)(lambda: RunMachine()), settings=quick)
