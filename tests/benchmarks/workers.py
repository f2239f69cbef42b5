"""Evaluations a second with one worker and with many, for a simulator that only sleeps.

Run it with: python tests/benchmarks/workers.py. Each figure is for a whole `solve`, start-up and report included.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import ccea_design

DESIGN = """
[problem]
plugin = "sleeper.py"
options = {{ spread = {spread} }}
[variables]
{variables}
[objectives]
f1 = "minimize"
f2 = "minimize"
[search]
stop = "budget"
method = "{method}"
[run]
asynchronous = {asynchronous}
"""
PLUGIN = """
import random, time
from ccea_design import Problem, current, hookimpl

def sleeper(spread):
    def zdt1(design):
        time.sleep(1 + random.Random(current().evaluation).uniform(-spread, spread))
        first, *rest = design.values()
        g = 1 + 9 * sum(rest) / len(rest)
        return {"f1": first, "f2": g * (1 - (first / g) ** 0.5)}
    return Problem(zdt1)

@hookimpl
def ccea_problems():
    return {"sleeper": sleeper}
"""


def pace(project, workers, budget):
    """Evaluations a second, scaled to a mean sleep of exactly one second so that the draw of sleeps cancels."""
    flags = ["--quiet", "--workers", str(workers), "--budget", str(budget), "--out", str(workers)]
    started = time.monotonic()
    command = [sys.executable, "-m", "ccea_design", "solve", "design.toml", *flags]
    subprocess.run(command, cwd=project, stdout=subprocess.DEVNULL, check=True)
    seconds = time.monotonic() - started
    return sum(row.seconds for row in ccea_design.load(project / str(workers)).history) / seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", choices=["guided", "classic"], default="guided")
    parser.add_argument("--asynchronous", action="store_true")
    parser.add_argument("--spreads", type=float, nargs="+", default=[0.0, 0.8], help="of the sleeps, around 1 s")
    parser.add_argument("--workers", type=int, default=8)
    parser.add_argument("--each", type=int, default=40, help="evaluations for each worker")
    settings = parser.parse_args()
    variables = "\n".join(f"x{index} = [0, 1]" for index in range(6))
    for spread in settings.spreads:
        with tempfile.TemporaryDirectory() as folder:
            project = Path(folder)
            (project / "design.toml").write_text(
                DESIGN.format(
                    spread=spread,
                    variables=variables,
                    method=settings.method,
                    asynchronous=str(settings.asynchronous).lower(),
                )
            )
            (project / "sleeper.py").write_text(PLUGIN)
            one, many = (pace(project, workers, workers * settings.each) for workers in (1, settings.workers))
        print(
            f"sleeps of {1 - spread:.1f} to {1 + spread:.1f} s: {one:.2f} a second with 1 worker, "
            f"{many:.2f} with {settings.workers}: {many / one:.2f} times"
        )


if __name__ == "__main__":
    main()
