"""What the tests share: the installed command, and a small project around the toy problem."""

import csv
import ctypes
import json
import os
import shutil
import subprocess
import sys
import sysconfig
import textwrap
import time
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial import KDTree

import ccea_design

ROOT = Path(__file__).resolve().parent.parent
COMMAND = shutil.which("ccea-design", path=sysconfig.get_path("scripts"))
WINDOWS = sys.platform == "win32"
WINE = WINDOWS and hasattr(ctypes.windll.ntdll, "wine_get_version")

# The toy's front is y = 0, 0 <= x <= 1.
TOY_VARIABLES = "[variables]\nx = [-2, 2]\ny = [-2, 2]\n"
TOY_OBJECTIVES = '[objectives]\nf1 = "minimize"\nf2 = "minimize"\n'
TOY_BODY = 'return {"f1": x**2 + y**2, "f2": (x - 1) ** 2 + y**2}'

_PLUGIN = """
import json, os, pathlib, time
import ccea_design
from ccea_design import Problem, hookimpl
from ccea_design.simulators.streams import appending

def analyse(design):
    with appending(pathlib.Path("calls.log")) as log:
        log.write(json.dumps(design, default=lambda array: array.tolist()).encode() + b"\\n")
    x, y = design.get("x"), design.get("y")
{body}

@hookimpl
def ccea_problems():
    return {{"toy": Problem(analyse, vectorized={vectorized})}}
"""


def ccea(*arguments, cwd, code=0, env=None):
    """Run the command, and check its exit code and that it shows no traceback of its own."""
    done = subprocess.run(
        [COMMAND, *map(str, arguments)],
        cwd=cwd,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        timeout=300,
        env={**os.environ, "PYTHONUTF8": "1", **(env or {})},
    )
    assert done.returncode == code, done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def need_program(name):
    """The path of a system program. Without it a test is skipped, except in CI."""
    if not (path := shutil.which(name)):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return path


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def read_csv(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def column(rows, name):
    """One value of each row of a result's `front`, or of its `history`."""
    groups = ("variables", "objectives", "constraints", "outputs")
    return np.array([next(row[group][name] for group in groups if name in row[group]) for row in rows])


def unevenness(z):
    """The deviation of the distances between nearest neighbours, as a share of their mean."""
    gaps = KDTree(z).query(z, k=2)[0][:, 1]
    return gaps.std() / gaps.mean()


class Project:
    """A folder with a design file and a loose plugin that logs every call it gets."""

    def __init__(self, folder):
        self.folder = folder
        self.file = folder / "design.toml"
        self.run = folder / "design.run"
        folder.mkdir(parents=True, exist_ok=True)

    def plugin(self, body=TOY_BODY, vectorized=False):
        """`body` is the simulator's code, with `design`, `x` and `y` at hand."""
        code = _PLUGIN.format(body=textwrap.indent(textwrap.dedent(body), "    "), vectorized=vectorized)
        (self.folder / "toy.py").write_text(code, encoding="utf-8")
        return self

    def design(self, more="", variables=TOY_VARIABLES, objectives=TOY_OBJECTIVES, **search):
        settings = "".join(f"{key} = {json.dumps(value)}\n" for key, value in search.items())
        text = f'[problem]\nplugin = "toy.py"\n{variables}\n{objectives}\n{textwrap.dedent(more)}\n[search]\n{settings}'
        self.file.write_text(text, encoding="utf-8")
        return self

    def ccea(self, *arguments, code=0):
        return ccea(*arguments, cwd=self.folder, code=code)

    def solve(self, *flags, code=0):
        """The JSON that `solve` prints."""
        return json.loads(self.ccea("solve", "design.toml", "--json", *flags, code=code).stdout)

    def result(self, **options):
        """A solve through the Python interface, which saves the command's start-up."""
        return ccea_design.solve(self.file, **options)

    def start(self, *flags):
        """A `solve` that is left running."""
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
        return subprocess.Popen([COMMAND, "solve", "design.toml", *map(str, flags)], cwd=self.folder, **pipes)

    def calls(self):
        log = self.folder / "calls.log"
        return [json.loads(line) for line in log.read_text().split("\n")[:-1]] if log.exists() else []

    def evaluations(self):
        """The rows of evaluations.csv, without the time that each took."""
        return [{**row, "seconds": None} for row in read_csv(self.run / "evaluations.csv")]


_TOY = r"""toy() {
    awk -v x="$X" -v y="$Y" 'BEGIN { printf "f1 = %.17g\nf2 = %.17g\n", x*x + y*y, (x-1)^2 + y*y }'
}"""


class CommandProject(Project):
    """`run.sh X Y` computes the toy problem. A script's own lines come first, with `$1`, `$2` and `toy` at hand."""

    def script(self, body="toy", name="run.sh"):
        self.write(name, f"#!/bin/sh\nX=$1 Y=$2\n{_TOY}\n{textwrap.dedent(body)}\n").chmod(0o755)
        return self

    def write(self, name, content):
        (path := self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def command(self, more="", run='["run.sh", "{x}", "{y}"]', variables=TOY_VARIABLES, budget=1):
        search = f'[search]\nbudget = {budget}\nstop = "budget"\n'
        self.write(
            "design.toml", f"[command]\nrun = {run}\n{textwrap.dedent(more)}\n{variables}{TOY_OBJECTIVES}{search}"
        )
        return self

    def failure(self):
        """The message of a solve in which nothing succeeds."""
        with pytest.raises(ccea_design.SimulatorError) as caught:
            self.result(fresh=True)
        return str(caught.value)

    def mistakes(self):
        with pytest.raises(ccea_design.InputError) as caught:
            self.result()
        return list(caught.value.mistakes)
