"""What a run should show, worked out from the simulator's log alone. Nothing here imports the product."""

import itertools
import math
from dataclasses import dataclass, field
from typing import NamedTuple

# Logs each call, and leaves the call's line number in its work folder. It fails while `down` exists, always fails for
# one design under a high load, and gives a stress above 9 alone. At the call that `kill` names, it kills the solve.
# A mesh below 40 flatters every output, and fails for one design. Which load sags most depends on y.
SCRIPT = r"""#!/bin/sh
# {comment}
exec awk -v x=$1 -v y=$2 -v gain=$3 -v load=$4 -v mesh=$5 -v here="$6" -v solve=$PPID -v folder="$PWD" 'BEGIN {{
    calls = here "/calls.log"
    while ((getline line < calls) > 0) n++
    close(calls)
    end = (getline line < (here "/down")) >= 0 || (x == 2.75 && load > 1.5) || (x == 2 && mesh < 40) ? "failed" : "ok"
    if ((getline line < (here "/kill")) > 0 && line == n) end = "killed"
    printf "%s %s %s %s %s %s %s\n", x, y, gain, load, mesh, end, folder >> calls
    close(calls)
    print n + 0 > "call"
    if (end == "killed") system("kill -9 " solve)
    if (end != "ok") exit 1
    rough = (40 - mesh) / 400
    stress = 3 * gain * load / x + y / 10 - rough
    sag = {scale} * gain * (y == 2 ? load : 2 / load) / (x * x * y) * (1 - rough)
    printf "stress = %.17g\n", stress
    if (stress <= 9) printf "mass = %.17g\nsag = %.17g\n", x + y / 3 - rough, sag
}}'
"""
# A simulation takes as many seconds as its mesh, so one pair saves time, and the other too little.
COARSE_MESH = {40: 10, 10: 5}
GIVEN_COST = 0.15


class Inputs(NamedTuple):
    x: float
    y: float
    gain: float
    load: float
    mesh: float = 40


class Call(NamedTuple):
    inputs: Inputs
    end: str
    folder: str

    @property
    def number(self):
        """Negative for a coarse design."""
        return int(self.folder.partition("/")[0].partition(".")[0].replace("coarse", "-"))

    @property
    def repeat(self):
        return self.folder.partition("/")[0].split(".")[1] if ".repeat" in self.folder else ""


def read_log(path):
    lines = [line.split(maxsplit=6) for line in path.read_text().splitlines()]
    return [Call(Inputs(*map(float, words[:5])), words[5], words[6].partition("/work/")[2]) for words in lines]


def outputs(inputs, scale):
    """What the simulator gives; None where it always fails."""
    x, y, gain, load, mesh = inputs
    if (x == 2.75 and load > 1.5) or (x == 2 and mesh < 40):
        return None
    stress, rough = stress_of(inputs), (40 - mesh) / 400
    sag = scale * gain * (load if y == 2 else 2 / load) / (x * x * y) * (1 - rough)
    return {"stress": stress} | ({"mass": x + y / 3 - rough, "sag": sag} if stress <= 9 else {})


def stress_of(inputs):
    return 3 * inputs.gain * inputs.load / inputs.x + inputs.y / 10 - (40 - inputs.mesh) / 400


@dataclass(frozen=True)
class File:
    """What the design file says. Without `cases`, `load` is a fixed value.

    `coarse` says whether the cost of a coarse simulation is "given" or "measured". A key that cannot work is left out.
    """

    method: str = "classic"
    keep: str = "all"
    step: bool = True
    upper: float = 4
    gain: float = 1
    load: float = 1
    cases: tuple = ()
    limit: float | str = 4
    tolerances: tuple = ()
    nominal: bool = False
    noisy: bool = False
    baseline: tuple | None = None
    region: str = ""
    start: bool = False
    require: bool = False
    mesh: int = 40
    coarse: str = ""
    skip: bool = False
    start_similar: bool = False

    def text(self):
        def tolerance(name):
            return "".join(f", tolerance = {size}" for own, size in self.tolerances if own == name)

        limit = f'"{self.limit}"' if isinstance(self.limit, str) else self.limit
        coarse = self.coarse if self.method == "guided" else ""
        lines = [
            "[command]",
            'run = ["sim.sh", "{x}", "{y}", "{gain}", "{load}", "{mesh}", "{here}"]',
            f'keep = "{self.keep}"',
            'require = "stress"' * self.require,
            "[variables]",
            f"x = {{ lower = 1, upper = {self.upper}{', step = 0.25' * self.step}{tolerance('x')} }}",
            "y = { values = [1, 2] }",
            f"gain = {{ value = {self.gain}{tolerance('gain')} }}",
            f"load = {{ value = {self.load}{tolerance('load')} }}",
            f"mesh = {{ value = {self.mesh}{f', coarse = {COARSE_MESH[self.mesh]}' * bool(coarse)} }}",
            '[objectives]\nmass = "minimize"\nsag = "minimize"',
            f"[constraints]\nstress = {{ max = {limit}{', nominal = true' * self.nominal} }}",
            "[run]\nworkers = 0\nmax_failures = 3",
            f'[search]\nbudget = 6\ndesigns = 3\nmethod = "{self.method}"',
            "noisy = true" * self.noisy,
            'start = "old.csv"' * self.start,
            "start_similar = true" * (self.start and self.start_similar),
            f"coarse_cost = {GIVEN_COST}" * (coarse == "given"),
            "skip_cases = true" * (self.skip and bool(self.cases)),
            "[cases]" * bool(self.cases),
            *(f"{name} = {{ load = {load} }}" for name, load in self.cases),
            "[baseline]\nx = {}\ny = {}".format(*self.baseline) if self.baseline else "",
            f'[[regions]]\nname = "near"\ndesigns = 3\nlimits = {{ mass = {self.region} }}' if self.region else "",
        ]
        return "\n".join(filter(None, lines)) + "\n"

    @property
    def loads(self):
        """By the prefix of their outputs."""
        return {f"{name}.": load for name, load in self.cases} or {"": self.load}

    @property
    def picks_by_models(self):
        return self.noisy or bool(self.tolerances)

    @property
    def coarse_cost(self):
        return GIVEN_COST if self.coarse == "given" else COARSE_MESH[self.mesh] / self.mesh

    def allows(self, x, gain, mesh):
        return 1 <= x <= self.upper and (gain, mesh) == (self.gain, self.mesh)

    def inputs(self, x, y):
        return [Inputs(x, y, self.gain, load, self.mesh) for load in self.loads.values()]

    def corners(self, x, y):
        sizes = dict(self.tolerances) if not self.nominal else {}
        for own in self.inputs(x, y):
            for signs in itertools.product((-1, 1), repeat=len(sizes)):
                yield own._replace(**{n: getattr(own, n) + sign * sizes[n] for n, sign in zip(sizes, signs)})

    def stress(self, inputs):
        return max(map(stress_of, inputs))

    @property
    def most_stress(self):
        return 1.05 * self.stress(self.inputs(*self.baseline)) if isinstance(self.limit, str) else self.limit

    def objectives(self, x, y, scale):
        """None for a design that fails or is infeasible as drawn."""
        found = [outputs(own, scale) for own in self.inputs(x, y)]
        if None in found or self.stress(self.inputs(x, y)) > min(self.most_stress * (1 + 1e-12), 9):
            return None
        return max(own["mass"] for own in found), max(own["sag"] for own in found)


def dominates(one, other):
    return all(a <= b for a, b in zip(one, other)) and any(a < b * (1 - 1e-9) for a, b in zip(one, other))


@dataclass
class Books:
    """What the run has had since its last fresh start. The first three hold inputs, each with its repeat."""

    answered: set = field(default_factory=set)
    failed: set = field(default_factory=set)
    excusable: set = field(default_factory=set)  # failures, as of a streak that stopped a solve
    imported: set = field(default_factory=set)
    told: dict = field(default_factory=dict)  # the inputs of each, by evaluation
    numbers: set = field(default_factory=set)
    costs: dict = field(default_factory=dict)  # the least and the most, of each coarse simulation
    unsure: set = field(default_factory=set)  # imports that `start_similar` may have taken back

    def add(self, calls, retrying, streak, coarse_costs):
        """A coarse one among the `calls` has between the two `coarse_costs`."""
        given = self.imported | {own for inputs in self.told.values() for own in inputs}
        for call in [call for call in calls if call.end != "killed"]:
            key = call.inputs, call.repeat
            assert key not in self.answered, f"{call} was simulated twice"
            assert call.repeat or call.inputs not in given, f"{call} was imported or told already"
            assert key not in self.failed or retrying or key in self.excusable, f"{call} had failed already"
            if call.number < 0:
                self.costs[key] = coarse_costs
            elif key in self.costs:  # a coarse failure ran again for an evaluation: for nothing, unless it was excused
                self.costs[key] = self.costs[key][0], 1 if key in self.excusable else self.costs[key][1]
            (self.answered if call.end == "ok" else self.failed).add(key)
        if streak:
            self.excusable |= self.failed

    def knows(self, inputs):
        return (
            (inputs, "") in self.answered or inputs in self.imported or any(inputs in own for own in self.told.values())
        )

    def may_know(self, inputs):
        return all(self.knows(own) or own in self.unsure for own in inputs)

    @property
    def spent(self):
        """The least and the most. They differ by failures that may be excused, and by a timing that was cut short."""
        keys = self.answered | (self.failed - self.excusable), self.answered | self.failed
        sums = [sum(self.costs.get(key, (1, 1))[side] for key in own) for side, own in enumerate(keys)]
        return [math.ceil(round(own, 6)) + sum(map(len, self.told.values())) for own in sums]
