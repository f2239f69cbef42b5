"""The time and memory of a solve with 100 variables, 20 load cases and long arrays.

python tests/benchmarks/large_outputs.py plain|skip_cases|coarse|similar VALUES BUDGET
"""

import resource
import sys
import tempfile
import time

import numpy as np

import ccea_design

VARIABLES, CASES = 100, 20


def beam(design, values):
    """Each variable is the depth of a stretch, and each case a load at another place."""
    along = np.linspace(0, 1, values // design["stride"])
    depth = np.interp(along, np.linspace(0, 1, VARIABLES), design["depth"])
    place = (design["place"] + 1) / CASES
    moment = np.maximum(place - along, 0) / place**0.5 * (1 - 0.02 * design["stride"])
    return {"mass": depth.mean(), "sag": (moment * (1 - along) / depth**3).mean(), "stress": moment / depth**2}


def main(kind, values, budget):
    design = {
        "variables": {"depth": {"lower": 0.3, "upper": 1.5, "size": VARIABLES}, "stride": {"value": 1}},
        "cases": {f"c{place}": {"place": place} for place in range(CASES)},
        "objectives": {"mass": "min", "sag": "min"},
        "constraints": {"stress": {"max": 2}},
        "search": {"budget": budget, "designs": 10, "stop": "budget", "skip_cases": kind == "skip_cases"},
    }
    if kind == "coarse":
        design["variables"]["stride"]["coarse"], design["search"]["coarse_cost"] = 4, 0.05

    def solve(**options):
        return ccea_design.solve(design, evaluate=lambda own: beam(own, values), out=folder, **options)

    with tempfile.TemporaryDirectory() as folder:
        before = 0
        if kind == "similar":
            design["variables"]["stride"]["value"] = 4
            before = solve().evaluations
            design["variables"]["stride"]["value"] = 1
        started = time.process_time()
        result = solve(more=budget)
        seconds, designs = time.process_time() - started, result.evaluations - before + result.coarse // CASES
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{kind}: {designs} designs, {seconds / designs:.2f} s of CPU time each, {memory:.0f} MB")


if __name__ == "__main__":
    main(sys.argv[1], *map(int, sys.argv[2:]))
