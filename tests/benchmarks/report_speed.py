"""How long report.html takes to write, and how large it is. Run: python tests/benchmarks/report_speed.py"""

import statistics
import tempfile
import time
from pathlib import Path

import ccea_design
from ccea_design import api
from ccea_design.report.files import write_report

BALL = [{"priorities": {"f0": 3}}]
HULL = [{"vertices": [{"f0": 1}, {"f0": 0.5, "f1": 0.5}, {"f0": 0.5, "f2": 0.5}]}]
# A label, objectives, variables, evaluations, regions.
RUNS = [
    ("one region", 2, 10, 500, BALL),
    ("whole front", 3, 10, 500, []),
    ("a region of vertices", 3, 10, 500, HULL),
    ("one region", 3, 30, 100_000, BALL),
]


def design(objectives, variables, evaluations, regions):
    norm = f"sqrt({' + '.join(f'x{i}**2' for i in range(objectives))})"
    return {
        "variables": {f"x{i}": [0.1, 1] for i in range(variables)},
        "formulas": {f"f{i}": f"x{i} / {norm} + x{variables - 1}" for i in range(objectives)},
        "objectives": {f"f{i}": "minimize" for i in range(objectives)},
        "regions": regions,
        "search": {"budget": evaluations, "method": "classic", "stop": "budget", "batch": evaluations // 20},
    }


def measure(folder):
    summary = api.inspect(folder)
    start = time.process_time()
    path = write_report(summary, folder)
    return time.process_time() - start, path.stat().st_size


if __name__ == "__main__":
    for label, *size, regions in RUNS:
        with tempfile.TemporaryDirectory() as name:
            ccea_design.solve(design(*size, regions), out=name)
            seconds, sizes = zip(*(measure(Path(name)) for _ in range(3)))
        words = "{} objectives, {} variables, {:,} evaluations".format(*size)
        print(f"{words}, {label}: {statistics.median(seconds):.2f} CPU s, {sizes[0] / 1e6:.1f} MB")
