"""A beam with one variable and a load, solved in the tests' own process."""

import ccea_design

LIFT, GUST, SIDE = {"lift": {"load": 1}}, {"gust": {"load": 2}}, {"side": {"load": 1.5}}
BEAM = {
    "variables": {"x": [1, 4]},
    "objectives": {"mass": "min", "sag": "min"},
    "constraints": {"stress": {"max": 4}},
    "search": {"designs": 4, "stop": "budget"},
    "run": {"max_failures": 5},
}


def beam(x, load):
    return {"mass": x, "sag": load / x**3, "stress": 3 * load / x}


def fixed(load):
    return {"variables": {"x": [1, 4], "load": {"value": load}}}


class Bench:
    """The beam, solved in this process. `calls` has the inputs of each simulation that answered."""

    def __init__(self, folder):
        self.folder, self.calls, self.down = folder, [], False

    def analyse(self, design):
        assert not self.down, "no licence"
        self.calls.append((design["x"], design["load"]))
        return beam(*self.calls[-1])

    def solve(self, tables, start=None, **flags):
        search = BEAM["search"] | ({"start": self.folder / start} if start else {})
        out = self.folder / flags.pop("out", "run")
        result = ccea_design.solve(
            BEAM | {"search": search} | tables, evaluate=self.analyse, out=out, reuse=True, **flags
        )
        assert len(set(self.calls)) == len(self.calls) or out.name != "run"
        return result

    def start_file(self, text):
        (self.folder / "old.csv").write_text(text.replace(" ", "\n").replace("_", " "))
        return "old.csv"
