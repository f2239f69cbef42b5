"""What report.html adds to a solve, and how large it is. Run: python tests/benchmarks/report_speed.py

The simulators cost next to nothing, so the share is as high as it can be.
"""

import statistics
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

import ccea_design
from ccea_design import api
from ccea_design.report.files import write_report

BALL = [{"priorities": {"f0": 3}}]
HULL = [{"vertices": [{"f0": 1}, {"f0": 0.5, "f1": 0.5}, {"f0": 0.5, "f2": 0.5}]}]
# The source of the outputs, the method, objectives, variables, evaluations, regions.
RUNS = [
    ("a function", "guided", 2, 5, 60, BALL),
    ("a function", "guided", 3, 10, 300, []),
    ("formulas", "classic", 3, 10, 500, HULL),
    ("a function", "classic", 2, 100, 1_000, BALL),
    ("a function with arrays", "classic", 2, 5, 1_000, []),
    ("formulas", "classic", 3, 30, 100_000, BALL),
    ("a vectorized function", "classic", 3, 30, 100_000, BALL),
]
TIME = np.linspace(0, 10, 10_000)


def solve(folder, source, method, objectives, variables, evaluations, regions):
    def simulate(design):
        x = list(design.values())
        length = sum(value**2 for value in x[:objectives]) ** 0.5
        outputs = {f"f{i}": x[i] / length + x[-1] for i in range(objectives)}
        return outputs | ({"trace": np.sin(TIME / x[0])} if "arrays" in source else {})

    norm = f"sqrt({' + '.join(f'x{i}**2' for i in range(objectives))})"
    formulas = {f"f{i}": f"x{i} / {norm} + x{variables - 1}" for i in range(objectives)}
    batch = evaluations // 20 if method == "classic" else 1
    design = {
        "variables": {f"x{i}": [0.1, 1] for i in range(variables)},
        "formulas": formulas if source == "formulas" else {},
        "objectives": {f"f{i}": "minimize" for i in range(objectives)},
        "regions": regions,
        "search": {"budget": evaluations, "method": method, "stop": "budget", "batch": batch},
    }
    problem = ccea_design.Problem(simulate, vectorized="vectorized" in source)
    ccea_design.solve(design, evaluate=None if source == "formulas" else problem, out=folder)


def seconds(function, *arguments):
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start


def measure(folder, run):
    whole = seconds(solve, folder, *run)
    report = statistics.median(seconds(write_report, api.inspect(folder), folder) for _ in range(3))
    summary = api.inspect(folder)
    tracemalloc.start()
    size = write_report(summary, folder).stat().st_size
    memory = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (
        f"{report:.2f} CPU s, which adds {report / (whole - report):.0%} to {whole - report:.1f} s; "
        f"{memory / 1e6:.0f} MB of memory, {size / 1e6:.1f} MB on disk"
    )


if __name__ == "__main__":
    for run in RUNS:
        with tempfile.TemporaryDirectory() as name:
            print("{}, {}, {} objectives, {} variables, {:,} evaluations:".format(*run), measure(Path(name), run))
