"""How long the command takes to refuse input just past each stated limit, and to accept input at it.

python tests/benchmarks/refusals.py
"""

import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

from ccea_design import limits

COMMAND = [sys.executable, "-m", "ccea_design", "check", "design.toml", "--no-evaluate"]


def design(variables="", formulas="", objectives="", rest=""):
    return (
        f'[variables]\nx = [0, 1]\n{variables}\n[formulas]\na = "x"\nb = "1 - x"\n{formulas}\n'
        f'[objectives]\na = "minimize"\nb = "minimize"\n{objectives}\n{rest}\n'
    )


def lines(pattern, count, between="\n"):
    return between.join(pattern.replace("#", str(index)) for index in range(count))


def with_start(folder, name, data):
    (folder / name).write_bytes(data)
    return design(rest=f'[search]\nstart = "{name}"')


def workbook(folder, sheet):
    with zipfile.ZipFile(folder / "old.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", sheet)
    return design(rest='[search]\nstart = "old.xlsx"')


def template(folder, size):
    (folder / "in.tpl").write_bytes(b"{x}\n".ljust(size))
    return design(rest='[command]\nrun = "true"\ntemplates = { in = "in.tpl" }')


# For each limit, a design file with n of the thing.
CASES = {
    "FILE_BYTES": lambda n, _: design().ljust(n),
    "VARIABLES": lambda n, _: design(variables=lines("v# = [0, 1]", n - 1)),
    "FORMULAS": lambda n, _: design(formulas=lines('f# = "x + #"', n - 2)),
    "OBJECTIVES": lambda n, _: design("", lines('f# = "x + #"', n), lines('f# = "minimize"', n - 2)),
    "CONSTRAINTS": lambda n, _: design("", lines('f# = "x"', n), rest="[constraints]\n" + lines("f#.max = 1", n)),
    "FORMULA_CHARACTERS": lambda n, _: design(formulas=f'f = "x +{" " * (n - 4)}x"'),
    "FORMULA_DEPTH": lambda n, _: design(formulas=f'f = "{"+".join("x" * n)}"'),
    "CHOICES": lambda n, _: design(variables=f"c.choices = [{lines('#', n, ', ')}]"),
    "CATALOGUE": lambda n, _: design(variables=f"c.values = [{lines('#', n, ', ')}]"),
    "REGIONS": lambda n, _: design(rest=lines("[[regions]]\npriorities.a = 1.#", n)),
    "VERTICES": lambda n, _: design(rest=f"[[regions]]\nvertices = [{lines('{ a = 1, b = 0.# }', n, ', ')}]"),
    "DESIGNS": lambda n, _: design(rest=f"[search]\ndesigns = {n}"),
    "BUDGET": lambda n, _: design(rest=f"[search]\nbudget = {n}"),
    "BATCH": lambda n, _: design(rest=f"[search]\nbatch = {n}"),
    "WORKERS": lambda n, _: design(rest=f"[run]\nworkers = {n}"),
    "TEMPLATE_BYTES": lambda n, folder: template(folder, n),
    "START_BYTES": lambda n, folder: with_start(folder, "old.csv", b"x\n0.5\n".ljust(n)),
    "START_ROWS": lambda n, folder: with_start(folder, "old.csv", b"x\n" + b"0.5\n" * n),
}
# Made with no regard for being readable, so only their refusal is timed.
PAST_ONLY = {
    "START_BYTES, xlsx": lambda folder: workbook(folder, b" " * (limits.START_BYTES + 1)),
    "START_ROWS, xlsx": lambda folder: workbook(folder, b"<row>%150s</row>" % b"" * (limits.START_ROWS + 100)),
    "START_ROWS, long rows": lambda folder: with_start(
        folder, "old.csv", b"%190s\n" % b"1" * (limits.START_ROWS + 100)
    ),
}


def timed(make, code):
    """The least of three times, which has the least of other programs' load in it."""
    with tempfile.TemporaryDirectory() as scratch:
        folder, seconds = Path(scratch), []
        (folder / "design.toml").write_text(make(folder), encoding="utf-8")
        for _ in range(3 if code else 1):
            started = time.perf_counter()
            done = subprocess.run(COMMAND, cwd=folder, capture_output=True, text=True)
            seconds.append(time.perf_counter() - started)
            assert done.returncode == code, done.stderr
    return min(seconds), done.stderr.partition("\n")[0]


def main():
    print(f"{'Limit':22} {'At it':>7} {'Past it':>8}")
    for name, case in CASES.items():
        limit = getattr(limits, name)
        past = limit + (100 if name == "START_ROWS" else 1)  # title rows above the header are allowed for
        accepted, _ = timed(lambda folder, case=case, limit=limit: case(limit, folder), 0)
        refused, message = timed(lambda folder, case=case, past=past: case(past, folder), 2)
        print(f"{name:22} {accepted:5.2f} s {refused:6.2f} s  {message[:110]}", flush=True)
    for name, make in PAST_ONLY.items():
        refused, message = timed(make, 2)
        print(f"{name:22} {'':7} {refused:6.2f} s  {message[:110]}", flush=True)


if __name__ == "__main__":
    main()
