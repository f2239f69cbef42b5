"""A small problem with load cases and a mesh, solved in this process. Its simulator logs each call."""

import json
import os
import signal
import time
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import ccea_design
from ccea_design.registry import Registry
from ccea_design.report import files
from ccea_design.simulators import python
from support import Project

# The highest load decides the stress. A mesh below 40 flatters. Call number `stop_at` sends its process `stop_signal`.
BODY = """
import random, signal
load, gain, rough = design.get("load", 4), design.get("gain", 1), (40 - design.get("mesh", 40)) / 300
if "stop_at" in os.environ and len(open("calls.log").readlines()) == int(os.environ["stop_at"]):
    signal.raise_signal(int(os.environ["stop_signal"]))
{more}
stress = gain * load * (1.2 - x - 0.2 * y) - rough
return {{"f1": x + 0.3 * y * y - rough, "f2": (1 - x) ** 2 + y * y, "stress": stress}}
"""
VARIABLES = "[variables]\nx = { lower = 0, upper = 1 }\ny = [-1, 1]\n"
MESH = "mesh = { value = 40, coarse = 10 }\n"
CASES = "[cases]\n" + "".join(f"c{load} = {{ load = {load} }}\n" for load in (1, 2, 4, 3))
LIMIT = "[constraints]\nstress = { max = 3.6 }\n"


def stress(design, load=4):
    return design.get("gain", 1) * load * (1.2 - design["x"] - 0.2 * design["y"])


class Strut(Project):
    """Its solves write no page and look for no plugins, which would take most of their time."""

    def __init__(self, folder, more="", variables=VARIABLES, simulator="", vectorized=False, run="", **search):
        super().__init__(folder)
        self.plugin(BODY.format(more=simulator), vectorized)
        self.edit(more, variables, run, **search)

    def edit(self, more="", variables=VARIABLES, run="", limit=LIMIT, **search):
        self.design(f"{limit}{more}\n[run]\nworkers = 0\n{run}", variables, **{"designs": 4, "stop": "budget"} | search)

    def result(self, **options):
        """A simulation takes as many seconds as its mesh."""
        clock = SimpleNamespace(**vars(time) | {"perf_counter": lambda: sum(c.get("mesh", 1) for c in self.calls())})
        with ExitStack() as stack:
            for owner, name in ((files, "write_report"), (Registry, "add_installed")):
                stack.enter_context(mock.patch.object(owner, name, lambda *_: None))
            if "coarse =" in (text := self.file.read_text()) and "coarse_cost" not in text:
                stack.enter_context(mock.patch.object(python, "time", clock))
            return ccea_design.solve(self.file, **options)

    def interrupted(self, calls, **options):
        """A solve that gets Ctrl-C during the last of so many calls."""
        with self._stopping(calls, signal.SIGINT):
            return self.result(**options)

    def killed(self, calls, **options):
        """Whether a solve was killed during the last of so many calls, and did not end before."""
        with self._stopping(calls, signal.SIGKILL):
            if not (child := os.fork()):
                try:
                    self.result(**options)
                    os._exit(0)
                finally:
                    os._exit(1)
        code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert code in (0, -signal.SIGKILL)
        return bool(code)

    def _stopping(self, calls, number):
        return mock.patch.dict(os.environ, stop_at=str(len(self.calls()) + calls), stop_signal=str(int(number)))

    def simulated(self):
        """The inputs of all calls, each once, in no order."""
        return {json.dumps(call, sort_keys=True) for call in self.calls()}

    def loads_of(self, design):
        """Those in which it was simulated finely."""
        same = [c for c in self.calls() if (c["x"], c["y"], c.get("mesh", 40)) == (design["x"], design["y"], 40)]
        return {call["load"] for call in same if call.get("gain", 1) == 1}

    def folders(self):
        return {path.name for path in Path(self.run, "work").iterdir()}
