"""Runs the state machine of `tests/histories` for many more histories than the tests do.

Run it with: python tests/benchmarks/histories.py. It needs a POSIX system, and prints a history that fails.
"""

import argparse
import sys
import time
from pathlib import Path

from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis.stateful import run_state_machine_as_test

sys.path[0] = str(Path(__file__).resolve().parent.parent)

from histories.machine import RunMachine  # noqa: E402


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("histories", 2000), ("steps", 10), ("seed", 100)):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--shrink", action="store_true", help="look for the shortest history that fails")
    given, started, count = parser.parse_args(), time.monotonic(), 0

    def machine():
        nonlocal count
        count += 1
        return RunMachine()

    options = settings(
        max_examples=given.histories,
        stateful_step_count=given.steps,
        deadline=None,
        database=None,
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
        phases=[Phase.generate, *[Phase.shrink] * given.shrink],
    )
    try:
        run_state_machine_as_test(seed(given.seed)(machine), settings=options)
    finally:
        print(f"{count} histories of up to {given.steps} steps in {time.monotonic() - started:.0f} s")


if __name__ == "__main__":
    main()
