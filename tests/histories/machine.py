"""The rules, which edit the project and run the command in this process, and the checks after each of them."""

import contextlib
import io
import logging
import os
import re
import shlex
import shutil
import signal
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pytest
import typer
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

import ccea_design
from ccea_design import api
from ccea_design.cli import terminal
from ccea_design.cli.app import app
from ccea_design.registry import Registry
from ccea_design.report import files
from ccea_design.simulators.command import simulator
from ccea_design.store.records import Stage
from histories.model import SCRIPT, Books, File, Inputs, dominates, outputs, read_log
from support import read_csv

COMMAND = typer.main.get_command(app)
LIFT, GUST, SIDE = ("lift", 1), ("gust", 2), ("side", 1.5)
CASES = st.sampled_from(
    [(), (LIFT,), (LIFT, GUST), (LIFT, GUST, SIDE), (LIFT, ("gust", 2.5)), (GUST,), (("a", 2), LIFT)]
)
TOLERANCES = st.sampled_from([(), (), (), (("x", 0.25),), (("load", 0.5),), (("x", 0.125), ("gain", 0.25))])
SELDOM = st.sampled_from([False, False, False, True])
COARSE = st.sampled_from(["", "given", "measured"])
EDITS = st.one_of(
    st.fixed_dictionaries({"coarse": COARSE, "method": st.just("guided")}),
    st.fixed_dictionaries({"skip": st.booleans()}),
    st.fixed_dictionaries({"skip": st.just(True), "cases": CASES}),
    st.fixed_dictionaries({"mesh": st.sampled_from([40, 10])}),
    st.fixed_dictionaries({"cases": CASES}),
    st.fixed_dictionaries({"cases": CASES, "load": st.sampled_from([1, 2])}),
    st.fixed_dictionaries({"gain": st.sampled_from([1, 1.25])}),
    st.fixed_dictionaries({"limit": st.sampled_from([4, 2.5, 6, 0.004])}),
    st.fixed_dictionaries({"tolerances": TOLERANCES, "noisy": SELDOM, "nominal": SELDOM}),
    st.fixed_dictionaries({"upper": st.sampled_from([3, 4]), "step": st.booleans()}),
    st.fixed_dictionaries(
        {
            "baseline": st.sampled_from([(3, 1), (4.5, 2)]),
            "limit": st.sampled_from([4, "baseline + 5%"]),
            "region": st.sampled_from(["", '"baseline"']),
        }
    ),
    st.fixed_dictionaries({"region": st.sampled_from(["", "[3, 4]", "2"])}),
)
MORE = st.sampled_from([0, 1, 3, 6, 10, 16])
X = st.sampled_from([1.25, 2, 2.25, 2.75, 3, 3.5])


def _meshes_so_far():
    return sum(float(line.split()[4]) for line in Path("calls.log").read_text().splitlines())


def run_here(*words):
    """The command's exit code and all that it printed.

    Two things are left out, which take most of a call's time: writing the page, and looking for plugins. A
    simulation's clock counts the meshes in the log, so that a measured cost is always the same.
    """
    clock = SimpleNamespace(**vars(time) | {"perf_counter": _meshes_so_far})
    said, log = io.StringIO(), logging.getLogger("ccea_design")
    with contextlib.ExitStack() as stack:
        for name in ("handlers", "propagate"):
            stack.enter_context(mock.patch.object(log, name, getattr(log, name)))
        stack.callback(log.setLevel, log.level)
        for console in (terminal.out, terminal.err):
            stack.enter_context(mock.patch.object(console, "_file", said))
        for owner, name in ((files, "write_report"), (Registry, "add_installed")):
            stack.enter_context(mock.patch.object(owner, name, lambda *_: None))
        stack.enter_context(mock.patch.object(simulator, "time", clock))
        stack.enter_context(contextlib.redirect_stdout(said))
        code = COMMAND.main(list(map(str, words)), standalone_mode=False)
    return code or 0, said.getvalue()


class RunMachine(RuleBasedStateMachine):
    """`file` is the design file as saved, and `shown` as the run last read it."""

    def __init__(self):
        super().__init__()
        self.home, self.folder = Path.cwd(), Path(tempfile.mkdtemp(prefix="history-")).resolve()
        os.chdir(self.folder)
        self.log, self.books, self.scale, self.comments = self.folder / "calls.log", Books(), 1, 0
        self.log.touch()
        self.seen, self.markers, self.offers, self.pending = 0, set(), [], {}
        self.unstated_rows, self.shown, self.meshes, self.stated_rows = 0, None, set(), []
        self.write_simulator()

    def teardown(self):
        os.chdir(self.home)
        shutil.rmtree(self.folder)

    @initialize(
        method=st.sampled_from(["classic", "guided"]),
        keep=st.sampled_from(["all", "front"]),
        step=st.booleans(),
        cases=CASES,
        tolerances=TOLERANCES,
        coarse=COARSE,
        skip=st.sampled_from([True, True, False]),
    )
    def begin(self, **settings):
        self.save(File(**settings))
        self.solve(8)

    @rule(edit=EDITS, more=st.none() | MORE | MORE)
    def edit(self, edit, more):
        self.save(replace(self.file, **edit))
        if more is not None:
            self.solve(more)

    @rule(more=MORE, retry=st.booleans())
    def go_on(self, more, retry):
        self.solve(more, *["--retry-failed"] * retry)

    @rule(edit=st.none() | EDITS, more=MORE, retry=st.booleans())
    def outage(self, edit, more, retry):
        self.save(replace(self.file, **edit or {}))
        before = self.result.spent
        Path("down").touch()
        said = self.solve(more, *["--retry-failed"] * retry)
        Path("down").unlink()
        self.offers = []
        assert "in a row failed" not in said or self.result.spent <= before + self.checks_failed

    @rule(edit=st.none() | EDITS, calls=st.integers(0, 5))
    def kill(self, edit, calls, flags=()):
        self.save(replace(self.file, **edit or {}))
        Path("kill").write_text(f"{self.seen + calls}\n")
        if not (child := os.fork()):
            try:
                Path("said").write_text(run_here("solve", "design.toml", "--more", 6, *flags)[1])
            finally:
                os._exit(0)
        killed = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL
        Path("kill").unlink()
        self.shown = self.file
        self.check("" if killed else Path("said").read_text())

    @rule(
        xs=st.lists(X, min_size=1, max_size=3, unique=True),
        load=st.sampled_from([1, 2]),
        known=st.booleans(),
        more=MORE,
    )
    def start_file_that_states_its_inputs(self, xs, load, known, more):
        rows = [Inputs(x, 2, self.file.gain, load, self.file.mesh) for x in xs]
        rows = [row for row in rows if len(outputs(row, self.scale) or ()) == 3]
        values = [{**row._asdict(), **(outputs(row, self.scale) if known else {})} for row in rows]
        self.start(values, rows if known else [], more)
        self.stated_rows = rows if known else [] if rows else self.stated_rows

    @rule(more=MORE)
    def start_file_from_another_model(self, more):
        """Its results would beat all real ones."""
        rows = [Inputs(x, 1, self.file.gain, load, self.file.mesh) for x in (1.5, 1.75, 3.25) for load in (1, 2)]
        self.save(replace(self.file, method="guided"))
        values = [{**row._asdict(), "stress": 0.001, "mass": row.x / 9, "sag": 0.01 / row.x} for row in rows]
        self.start(values, [], more, similar=True)

    @precondition(lambda self: self.file.start and self.stated_rows)
    @rule(more=MORE)
    def switch_start_similar(self, more):
        """The same designs' other imports go with the file's own, as far as the file now takes them for the same."""
        self.save(replace(self.file, method="guided", start_similar=not self.file.start_similar))
        if self.file.start_similar:
            self.books.unsure |= {own for own in self.books.imported if own[:3] in [r[:3] for r in self.stated_rows]}
            self.books.imported -= self.books.unsure
            self.books.unsure -= set(self.stated_rows)
            self.books.numbers -= {e.evaluation for e in self.result.history if e.source == "imported"}
        else:
            self.books.unsure |= set(self.stated_rows)
        self.solve(more)

    @rule(more=MORE, then=st.sampled_from([{}, {"gain": 1.25}, {"gain": 1}, {"load": 2}]))
    def start_file_that_leaves_inputs_out(self, more, then):
        """Each design comes once, so that no row could be taken for the correction of an earlier one."""
        self.unstated_rows += 1
        x, values = 2.5 + self.unstated_rows / 128, {}
        for prefix, inputs in zip(self.file.loads, self.file.inputs(x, 2)):
            values |= {prefix + name: value for name, value in outputs(inputs, self.scale).items()}
        self.save(replace(self.file, step=False))
        self.start([{"x": x, "y": 2, **values}], self.file.inputs(x, 2), more)
        self.edit(then, 0)

    @rule(reading=st.booleans(), more=MORE)
    def edit_simulator_but_not_its_results(self, reading, more):
        self.comments += not reading
        self.write_simulator()
        self.save(replace(self.file, require=self.file.require != reading, start=False))
        if self.books.answered:
            assert run_here("solve", "design.toml")[0] == terminal.BAD_INPUT
        self.solve(more, "--reuse")

    @rule(more=MORE, flag=st.sampled_from(["--fresh", "--similar"]), killed=st.none() | st.integers(0, 3))
    def change_simulator(self, more, flag, killed):
        self.scale += 1
        self.write_simulator()
        self.save(replace(self.file, start=False, method="guided" if flag == "--similar" else self.file.method))
        self.books, self.pending = Books(), {}
        if flag == "--similar" and killed is not None:
            self.kill(None, killed, [flag])
        self.solve(more, flag)

    @rule(count=st.integers(1, 2))
    def ask(self, count):
        self.command("ask", "design.toml", "--count", count)

    @rule(count=st.integers(1, 2), x=st.sampled_from([1.25, 2, 2.75]))
    def ask_with_a_value_held(self, count, x):
        before = set(self.pending)
        self.command("ask", "design.toml", "--count", count, "--fix", f"x={x}")
        assert all(own["x"] == x for number, own in self.pending.items() if number not in before)

    @precondition(lambda self: self.pending)
    @rule(how=st.sampled_from(["all", "all", "one case", "cancel"]))
    def tell(self, how):
        number, variables = next(iter(self.pending.items()))
        loads = self.file.loads if self.file.cases else {"": variables.get("load")}
        x, y, gain, mesh = (variables[name] for name in ("x", "y", "gain", "mesh"))
        inputs = {prefix: Inputs(x, y, gain, load, mesh) for prefix, load in loads.items()}
        told = self.books.told.get(number, set())
        if how == "cancel" or None in loads.values() or None in [outputs(own, self.scale) for own in inputs.values()]:
            self.books.told.pop(number, None)
            self.command("tell", "design.toml", "--evaluation", number, "--cancel")
            return
        # A user leaves out the cases that `ask` says the run has.
        inputs = {p: own for p, own in inputs.items() if own in told or not self.books.knows(own)} or inputs
        inputs = dict(list(inputs.items())[: 1 if how == "one case" else None])
        values = [f"{p}{name}={v!r}" for p, own in inputs.items() for name, v in outputs(own, self.scale).items()]
        self.books.told[number] = told | set(inputs.values())
        self.command("tell", "design.toml", "--evaluation", number, *(word for v in values for word in ("--set", v)))

    @rule(x=X, y=st.sampled_from([1, 2]))
    def evaluate(self, x, y):
        if not any((own["x"], own["y"]) == (x, y) for own in self.pending.values()):
            self.command("evaluate", "design.toml", "--set", f"x={x}", "--set", f"y={y}", retrying=True)

    @precondition(lambda self: self.offers)
    @rule(choice=st.integers(0, 3))
    def follow_advice(self, choice):
        label, words = self.offers[choice % len(self.offers)]
        before = self.seen
        self.command(*words, retrying="--retry-failed" in words)
        assert label != "All regions again" or self.seen == before

    def write_simulator(self):
        (script := self.folder / "sim.sh").write_text(SCRIPT.format(comment=self.comments, scale=self.scale))
        script.chmod(0o755)

    def save(self, file):
        self.file, self.offers = file, []
        self.meshes.add(file.mesh)
        Path("design.toml").write_text(file.text())

    def start(self, rows, imported, more, similar=False):
        if rows:
            lines = [rows[0], *(row.values() for row in rows)]
            Path("old.csv").write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
            self.save(replace(self.file, start=True, start_similar=similar))
            self.stated_rows = []
            self.books.imported |= set(imported)
            self.solve(more)

    def solve(self, more, *flags):
        said = self.command("solve", "design.toml", "--more", more, *flags, retrying="--retry-failed" in flags)
        assert self.result.spent <= self.result.budget
        self.check_files()
        return said

    def command(self, *words, retrying=False):
        code, said = run_here(*words)
        broke = ("in a row failed", "No evaluation succeeded", "need the baseline", ": failed (")
        assert code in (0, terminal.INFEASIBLE) or (code == terminal.BROKE and any(w in said for w in broke)), said
        self.shown = self.file
        self.check(said, retrying)
        return said

    def check(self, said, retrying=False):
        log = read_log(self.log)
        calls, self.seen = log[self.seen :], len(log)
        self.checks_failed = sum(call.end == "failed" and "." in call.folder for call in calls)
        self.books.add(calls, retrying, "in a row failed" in said, self.coarse_costs(calls))
        self.result = result = ccea_design.load("design.run")
        history = list(result.history)
        self.check_values(history)
        self.check_table(history)
        self.check_folders(history, log, len(calls))
        least, most = self.books.spent
        assert least <= result.spent <= most
        assert self.books.numbers <= {e.evaluation for e in history}
        self.books.numbers = {e.evaluation for e in history}
        if result.pending or self.pending:
            with api.stored(Path("design.run")) as (_, store):
                self.pending = {d.number: d.variables for d in store.designs(Stage.ASKED)}
        self.check_offers(said)

    def coarse_costs(self, calls):
        """Those that are timed count in full, unless the timing comes to its end."""
        cost = self.shown.coarse_cost
        if self.shown.coarse != "measured" or not any(call.number < 0 for call in calls):
            return cost, cost
        with api.stored(Path("design.run")) as (_, store):
            measured = [own for levels, own in store.state.coarse_costs.items() if f"[{self.shown.mesh}," in levels]
        assert measured in ([], [cost])
        return cost, cost if measured else 1

    def check_files(self):
        """The files have the evaluations, and nothing coarse."""
        rows = read_csv("design.run/evaluations.csv")
        assert [int(row["evaluation"]) for row in rows] == [e.evaluation for e in self.result.history]
        assert all(int(row["evaluation"]) > 0 and float(row["mesh"]) in self.meshes for row in rows)

    def check_values(self, history):
        """Every value that is shown is what the simulator gives for those inputs."""
        file = self.shown
        for design in [*history, *self.result.front, *filter(None, [self.result.baseline])]:
            if "other load cases" in design.get("message", "") or design.get("status", "ok") != "ok":
                continue
            x, y, gain, mesh = (design.variables[name] for name in ("x", "y", "gain", "mesh"))
            loads = file.loads if file.cases else {"": design.variables["load"]}
            true = {p: outputs(Inputs(x, y, gain, load, mesh), self.scale) or {} for p, load in loads.items()}
            for name, value in {**design.objectives, **design.constraints, **design.outputs}.items():
                prefix, _, output = name.rpartition(".")
                cases = [true[f"{prefix}."]] if prefix else true.values()
                assert value == pytest.approx(max(own[output] for own in cases)), (name, design)

    def check_table(self, history):
        """No row is infeasible in a case or at a corner, or dominated, and what is known in full is not forgotten."""
        file, known = self.shown, {}
        for e in history:
            x, y, gain, mesh = (e.variables.get(name) for name in ("x", "y", "gain", "mesh"))
            assert not e.feasible or (file.allows(x, gain, mesh) and self.books.may_know(file.inputs(x, y))), e
            present = (
                file.allows(x, gain, mesh)
                and (not file.step or x % 0.25 == 0)
                and e.variables.get("load", file.load) == file.load
            )
            if present and all(map(self.books.knows, file.inputs(x, y))) and "other load cases" not in e.message:
                known.setdefault((x, y), []).append(e)
        awaits = isinstance(file.limit, str) and not (self.result.baseline and self.result.baseline.objectives)
        self.feasible = {key: f for key in known if not awaits and (f := file.objectives(*key, self.scale))}
        for key in [key for key in self.feasible if not any(e.feasible for e in known[key])]:
            failed = any((own, "") in self.books.failed for own in file.inputs(*key))
            assert any("corner" in e.message for e in known[key]) or failed, known[key]
        for row in self.result.front:
            x, y = row["x"], row["y"]
            assert file.allows(x, row["gain"], row["mesh"]) and self.books.may_know(file.inputs(x, y)), row
            assert (own := file.objectives(x, y, self.scale)), row
            if row.worst_case:
                assert file.stress(file.corners(x, y)) <= file.most_stress * (1 + 1e-9), row
            if not file.picks_by_models:
                rivals = [f for key, f in self.feasible.items() if any(e.feasible for e in known[key])]
                assert not any(dominates(f, own) for f in rivals), row

    def check_folders(self, history, log, new):
        """A folder goes only if `keep` says so, and a design that is known in full beats its design."""
        now = {int(marker.read_text()) for marker in Path("design.run/work").glob("**/call") if marker.stat().st_size}
        expected = self.markers | set(range(len(log) - new, len(log)))
        designs = {e.evaluation: e for e in history}
        for call in [log[index] for index in expected - now if log[index].end != "killed"]:
            assert self.shown.keep == "front", call
            if call.number < 0:
                continue
            assert self.feasible or self.books.unsure, call
            x, y = (designs[call.number].variables[name] for name in ("x", "y"))
            true = [outputs(own, self.scale) or {} for own in self.shown.inputs(x, y)]
            f = [max(own.get(name, 0) for own in true) for name in ("mass", "sag")]
            unusable = not designs[call.number].feasible and (
                call.number not in self.books.numbers or call.end == "failed"
            )
            assert unusable or self.books.unsure or any(dominates(winner, f) for winner in self.feasible.values()), call
        self.markers = now

    def check_offers(self, said):
        """Commands that only read are run at once. One of the others may be the next step."""
        offers = [(label, shlex.split(line)) for label, line in re.findall(r"^(.*?): ccea-design (.*)$", said, re.M)]
        self.offers = [(label, words) for label, words in offers if words[0] != "show" and "=VALUE" not in str(words)]
        for words in [words for _, words in offers if words[0] == "show"]:
            assert run_here(*words)[0] == 0
