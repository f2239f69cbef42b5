"""Both methods beside pymoo and Optuna. Prints the tables of docs/benchmarks.md, and `bill` draws its plot.

usage: peers.py bill|optuna|paper|overhead [SEEDS]        Needs the `benchmarks` extra; `optuna` also needs torch.
"""

import resource
import runpy
import sys
import time
from pathlib import Path

import matplotlib.pyplot as plt
import moocore
import numpy as np
import pymoo.core.problem
import scipy.stats
import tomli
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.spea2 import SPEA2
from pymoo.optimize import minimize

import ccea_design
import ccea_problems
from ccea_design.config.document import Document
from ccea_design.config.spec import build_spec
from ccea_design.evaluation.values import quantity_values
from ccea_design.preference.simplex import faces

ROOT = Path(__file__).resolve().parents[2]
BUNDLED = ccea_problems.ccea_problems()
WINDOWS = {
    "zdt1": {"f1": 0.4, "f2": 0.65},
    "zdt3": {"f1": 0.5, "f2": 0.6},
    "zdt6": {"f1": 0.7, "f2": 0.85},
    "dtlz2": {"f1": 0.75, "f2": 0.75, "f3": 0.75},
    "dtlz5": {"f1": 0.65, "f2": 0.65, "f3": 0.85},
    "welded_beam": {"cost": 12, "deflection": 0.005},
    "two_bar_truss": {"volume": 0.02, "stress": 40_000},
    "disc_brake": {"mass": 1.2, "time": 8},
    "bracket": {"mass": 2.5, "stiffness": 6000},
}
# Another method has matched a table when all its designs together have this share of the table's hypervolume.
MATCHED = 0.95
BUDGET, BRACKET_BUDGET, OPTUNA_BUDGET = 5000, 1000, 80
# The reference point, and the published ratios of CCEA, NSGA-II and SPEA2 (Erfani and Utyuzhnikov 2011).
PAPER = {
    "zdt1": ([2, 2], 0.996, 0.962, 0.933),
    "zdt3": ([2, 4], 0.991, 0.971, 0.763),
    "zdt6": ([2, 10], 0.995, 0.817, 0.751),
    "dtlz2": ([2, 2, 2], 0.993, 0.923, 0.934),
    "dtlz5": ([2, 2, 2], 0.984, 0.985, 0.952),
}


class Case(pymoo.core.problem.Problem):
    """One problem for both tools. pymoo searches the same unit cube, and gets the window as constraints."""

    def __init__(self, name, window=None):
        self.tables, self.seen = {}, []
        if name == "bracket":
            self.problem = runpy.run_path(str(ROOT / "examples/bracket/bracket.py"))["bracket"]()
            self.tables = tomli.loads((ROOT / "examples/bracket/design.toml").read_text())
            del self.tables["problem"]
        else:
            self.problem = BUNDLED[name]()
        self.tables["regions"] = [{"limits": window}] if window else []
        self.spec = spec = build_spec(Document(self.tables, name, ROOT), self.problem, simulated=True)
        self.corner = spec.regions[0].shape.upper if window else np.empty(0)
        rules = len(spec.constraints) + len(self.corner)
        super().__init__(n_var=len(spec.free), n_obj=len(spec.objectives), n_ieq_constr=rules, xl=0.0, xu=1.0)

    def _evaluate(self, x, out):
        spec, values = self.spec, self.spec.decode(x)
        if self.problem.vectorized:
            values |= self.problem.evaluate(values)
        else:
            rows = [self.problem.evaluate(dict(zip(values, row))) for row in zip(*values.values())]
            values |= {name: np.array([row[name] for row in rows]) for name in rows[0]}
        y = np.nan_to_num(quantity_values(spec, values, len(x)), nan=1e9)
        f, limited = y[:, : self.n_obj], y[:, self.n_obj :]
        bound = np.where(np.isfinite(spec.bounds[0]), *spec.bounds)
        excess = np.maximum(spec.bounds[0] - limited, limited - spec.bounds[1]) / np.maximum(np.abs(bound), 1)
        self.seen.append(np.where((excess <= 0).all(axis=1, keepdims=True), f, np.inf))
        out["F"], out["G"] = f, np.hstack([excess, (f[:, : len(self.corner)] - self.corner) / np.abs(self.corner)])

    def run(self, method, budget, seed, designs, stop="budget"):
        """The objectives of every evaluation (infinite where infeasible), and of the final table."""
        if method in ("NSGA-II", "SPEA2"):
            self.seen = []
            algorithm = (NSGA2 if method == "NSGA-II" else SPEA2)(pop_size=designs)
            final = minimize(self, algorithm, ("n_eval", budget), seed=seed).F
            return np.vstack(self.seen)[:budget], final
        search = {"method": method, "budget": budget, "seed": seed, "stop": stop, "designs": designs}
        search = {key: value for key, value in search.items() if value is not None}
        result = ccea_design.solve(self.tables | {"search": search}, evaluate=self.problem)
        every = [
            list(e.objectives.values()) * self.spec.signs if e.feasible else [np.inf] * self.n_obj
            for e in result.history
        ]
        return np.array(every), np.array([list(row.objectives.values()) for row in result.front]) * self.spec.signs

    def optuna(self, seed, enough):
        """Evaluations until Optuna's GP sampler has `enough` hypervolume in the window, and its share of that."""
        import optuna

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        sampler = optuna.samplers.GPSampler(
            seed=seed, deterministic_objective=True, constraints_func=lambda trial: trial.user_attrs["excess"]
        )
        study, self.seen = optuna.create_study(directions=["minimize"] * self.n_obj, sampler=sampler), []
        for count in range(1, OPTUNA_BUDGET + 1):
            trial, out = study.ask(), {}
            self._evaluate(np.array([[trial.suggest_float(f"x{i}", 0, 1) for i in range(self.n_var)]]), out)
            trial.set_user_attr("excess", out["G"][0].tolist())
            study.tell(trial, out["F"][0].tolist())
            if (share := volumes(np.vstack(self.seen), self.corner)[-1] / enough) >= 1:
                return count, 1.0
        return np.inf, share

    def default_solve(self, seed):
        """The hypervolume after each evaluation up to the default stop, and that of the table."""
        every, table = self.run("guided", 500, seed, None, "converged")
        return volumes(every, self.corner), volumes(table, self.corner)[-1]


def volumes(f, corner):
    """The hypervolume inside the window after each evaluation."""
    curve = np.zeros(len(f))
    front = f[:0]
    for row in np.flatnonzero((f < corner).all(axis=1)):
        if not (front <= f[row]).all(axis=1).any():
            front = np.vstack([front[~(f[row] <= front).all(axis=1)], f[row]])
            curve[row:] = moocore.hypervolume(front, ref=corner)
    return curve


def needed(curve, enough):
    return np.argmax(curve >= enough) + 1 if curve[-1] >= enough else np.inf


def cell(counts, budget):
    return f"{np.median(counts):,.0f}" if np.isfinite(np.median(counts)) else f"over {budget:,}"


def bill(seeds):
    """What a default solve spends, against what the others need to match its table."""
    figure, panels = plt.subplots(3, 3, figsize=(9, 7), sharey=True, layout="constrained")
    print(f"| Problem | A default solve | Classic | NSGA-II | NSGA-II over the solve |\n|{' --- |' * 5}")
    ratios = []
    for panel, (name, limits) in zip(panels.flat, WINDOWS.items()):
        case, budget = Case(name, limits), BRACKET_BUDGET if name == "bracket" else BUDGET
        guided, tables = zip(*map(case.default_solve, seeds))
        spent, counts = np.median([len(curve) for curve in guided]), {}
        panel.semilogx(np.arange(len(guided[0])) + 1, guided[0] / tables[0], label="guided, to its stop")
        for method in ("classic", "NSGA-II"):
            curves = [volumes(case.run(method, budget, seed, 20)[0], case.corner) for seed in seeds]
            counts[method] = [needed(curve, MATCHED * table) for curve, table in zip(curves, tables)]
            panel.semilogx(np.arange(len(curves[0])) + 1, curves[0] / tables[0], label=method)
        ratios.append(min(np.median(counts["NSGA-II"]), budget) / spent)
        cells = " | ".join(cell(own, budget) for own in counts.values())
        print(f"| {name} | {spent:.0f} | {cells} | {ratios[-1]:.1f} |", flush=True)
        panel.axhline(MATCHED, color="0.6", linestyle=":")
        panel.set(title=name, xlim=(5, BUDGET))
    print(f"Geometric mean: {scipy.stats.gmean(ratios):.1f}")
    panels[0, 0].legend()
    figure.supxlabel("evaluations")
    figure.supylabel("hypervolume in the window, as a share of the guided table's")
    figure.savefig(ROOT / "docs/images/convergence.png", dpi=90)


def beside_optuna(seeds):
    """Evaluations until each has matched the table of a default solve."""
    print("| Problem | Guided | Optuna's GP sampler | Its share of that hypervolume |\n| --- | --- | --- | --- |")
    for name, limits in WINDOWS.items():
        case = Case(name, limits)
        curves, tables = zip(*map(case.default_solve, seeds))
        ours = [needed(curve, MATCHED * table) for curve, table in zip(curves, tables)]
        theirs, shares = zip(*(case.optuna(seed, MATCHED * table) for seed, table in zip(seeds, tables)))
        print(f"| {name} | {cell(ours, 500)} | {cell(theirs, OPTUNA_BUDGET)} | {np.median(shares):.2f} |", flush=True)


def true_front(name):
    if name == "dtlz2":
        places = faces(np.random.default_rng(0), 5000, 3)
        return places / np.linalg.norm(places, axis=1, keepdims=True)
    designs = {f"x{index}": np.full(5000, 0.5 if name == "dtlz5" else 0.0) for index in range(2, 11)}
    return np.column_stack(list(BUNDLED[name]().evaluate(designs | {"x1": np.linspace(0, 1, 5000)}).values()))


def paper(seeds):
    methods = ("guided", "classic", "NSGA-II", "SPEA2")
    print(f"| Problem | {' | '.join(methods)} | Published: CCEA, NSGA-II, SPEA2 |\n|{' --- |' * 6}")
    for name, (corner, *published) in PAPER.items():
        case, full = Case(name), moocore.hypervolume(true_front(name), ref=corner)
        means = [
            np.mean([moocore.hypervolume(case.run(method, 2600, seed, 52)[1], ref=corner) for seed in seeds]) / full
            for method in methods
        ]
        print(f"| {name} | {' | '.join(f'{m:.3f}' for m in means)} | {', '.join(map(str, published))} |", flush=True)


def overhead(seeds):
    """The whole of `solve` with a simulator that takes no time: 10 variables, 3 objectives, 5 constraints."""
    sphere = BUNDLED["dtlz2"]()

    def evaluate(design):
        outputs = sphere.evaluate({name: np.array([value]) for name, value in design.items()})
        return outputs | {f"g{i}": np.sin(3 * design[f"x{i}"]) * design[f"x{i + 5}"] for i in range(1, 6)}

    limits = [ccea_design.Constraint(f"g{i}", max=0.45) for i in range(1, 6)]
    problem = ccea_design.Problem(
        evaluate, variables=sphere.variables, objectives=sphere.objectives, constraints=limits
    )
    for budget in (500, 5000):
        started = time.process_time()
        ccea_design.solve({"search": {"stop": "budget"}}, evaluate=problem, budget=budget, seed=seeds[0])
        seconds, memory = time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"{budget} evaluations: {seconds:.1f} CPU s, {1000 * seconds / budget:.1f} ms each, {memory:.0f} MB")


if __name__ == "__main__":
    {"bill": bill, "optuna": beside_optuna, "paper": paper, "overhead": overhead}[sys.argv[1]](
        range(1, int((*sys.argv, 3)[2]) + 1)
    )
