"""One evaluation of a command: fill the work folder, run each step in it, and read the outputs."""

from __future__ import annotations

import dataclasses
import json
import math
import os
import shlex
import shutil
import stat
import subprocess
import time
import uuid
from collections.abc import Container, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ccea_design.errors import InputError, shown
from ccea_design.interrupts import postponed
from ccea_design.problem import Value
from ccea_design.simulators import process_tree
from ccea_design.simulators.base import Job, Reply, Simulator, printable
from ccea_design.simulators.command import batch_files, dakota, programs
from ccea_design.simulators.command.finished import Inputs, untouched_inputs
from ccea_design.simulators.command.outputs import OutputError
from ccea_design.simulators.command.reading import STDERR, STDOUT, VARIABLES, OutputReader, Reading, last_lines
from ccea_design.simulators.command.templates import Template


class Step(NamedTuple):
    """`home` says where `program` is: "here" (a path from the design file's folder), "work" or "PATH"."""

    program: str
    home: str
    arguments: tuple[Template, ...]


class Written(NamedTuple):
    template: Template
    executable: bool


@dataclass(frozen=True, kw_only=True)
class Command:
    """A checked `[command]`, and the recipe of its simulator.

    `copies` (paths from `here`) and `links` (absolute paths) are keyed by their names in the work folder.
    `formulas` are those in placeholders; true marks one whose values are whole numbers.
    """

    here: Path
    steps: tuple[Step, ...]
    templates: dict[str, Written]
    copies: dict[str, str]
    links: dict[str, Path]
    env: dict[str, Template]
    formulas: dict[str, bool]
    exit_codes: Container[int]
    reading: Reading

    def moved(self, here: Path) -> Command:
        return dataclasses.replace(self, here=here)

    def load(self) -> Simulator:
        """What was found where the design file was checked may be missing on a cluster's node."""
        for path in [*self.links.values(), *(self.here / step.program for step in self.steps if step.home == "here")]:
            if not path.exists():
                raise InputError(f"{path} is not there. Linked files and absolute paths need a shared disk.")
        for step in self.steps:
            if step.home == "PATH" and "PATH" not in self.env and not programs.on_path(step.program, None):
                raise InputError(f"the program {shown(step.program)} is not on PATH.")
        return self

    def stderr_tail(self, job: Job, folder: Path) -> list[str]:
        try:
            return [*self._shown(self.steps, self._values(job)), *last_lines(folder, self.reading)]
        except OutputError:
            return []

    def __call__(self, job: Job, folder: Path) -> list[Reply]:
        started = time.perf_counter()
        try:
            values = self._values(job)
            self._prepare(folder, values, job)
        except OutputError as error:
            return [Reply("failed", {}, printable(str(error)))]
        inputs = Inputs(folder)
        reader, reason, steps = OutputReader(self.reading, folder), "", self.steps
        for step in self.steps:
            if reason := self._run(step, folder, values):
                steps = (step,)
                break
        else:
            inputs.mark_finished()
        reply = self._reply(reader, folder, reason, self._shown(steps, values))
        return [reply._replace(seconds=time.perf_counter() - started)]

    def reread(self, folder: Path, old: Reply) -> Reply | None:
        """What an earlier evaluation left, read as of today. None unless its steps all ended well and it is kept.

        Old values stay unless the file that an output names is there to say otherwise.
        """
        if not (brought := untouched_inputs(folder)) or not all((folder / name).is_file() for name in (STDOUT, STDERR)):
            return None
        reader, named, answered = OutputReader(self.reading, folder, brought), self.reading.outputs, old.status == "ok"
        reply = self._reply(reader, folder, "", [], lenient=answered)
        kept = {name: v for name, v in old.outputs.items() if name not in named or not reader.written(named[name].file)}
        # A Dakota driver may have answered in the order that it was asked in then, so its values keep their names.
        return reply._replace(
            outputs=reply.outputs | kept if self.reading.dakota and answered else kept | reply.outputs
        )

    def _reply(
        self, reader: OutputReader, folder: Path, reason: str, commands: list[str], lenient: bool = False
    ) -> Reply:
        for part, binding in ((reader.check, True), (reader.collect, not lenient)):
            try:
                part()
            except OutputError as error:
                reason = reason or (str(error) if binding else "")
        # Whether outputs suffice is judged later, against the design file of that day. Only the evidence is added here.
        lines = []
        if reason or not all(_usable(reader.values.get(name)) for name in self.reading.needed):
            lines = [*([reason] if reason else reader.gaps()), *commands, *last_lines(folder, self.reading)]
        return Reply("failed" if reason else "ok", reader.values, printable("\n".join(lines)))

    def _values(self, job: Job) -> dict[str, Value]:
        values: dict[str, Value] = {"here": str(self.here), "evaluation": job.numbers[0], **job.design}
        for name, whole in self.formulas.items():
            if isinstance(value := values[name], float):
                if not math.isfinite(value):
                    raise OutputError(f"the formula {name} = {value} is not a finite number, so nothing was run")
                values[name] = int(value) if whole and value.is_integer() else value
        return values

    def _prepare(self, folder: Path, values: Mapping[str, Value], job: Job) -> None:
        folder.mkdir(parents=True)
        for name, source in self.copies.items():
            _copy(self.here / source, folder / name)
        for name, target in self.links.items():
            try:
                (folder / name).symlink_to(target, target.is_dir())
            except OSError:  # Windows allows links only in developer mode
                _copy(target, folder / name)
        for name, (template, executable) in self.templates.items():
            (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
            try:
                path.write_bytes(template.data(values))
            except ValueError as error:
                raise OutputError(f"the template for {name} could not be filled in: {error}") from error
            if executable:
                path.chmod(path.stat().st_mode | stat.S_IXUSR)
        design = {name: value for name, value in job.design.items() if name not in self.formulas}
        (folder / VARIABLES).write_bytes(json.dumps(design, indent=1).encode() + b"\n")
        if driver := self.reading.dakota:
            (folder / dakota.PARAMETERS).write_bytes(driver.parameters(design, job.numbers[0]).encode())

    def _run(self, step: Step, folder: Path, values: Mapping[str, Value]) -> str:
        """Why the step failed, or nothing."""
        mark, process, signalled = uuid.uuid4().hex, None, True
        try:
            with (folder / STDOUT).open("ab") as out, (folder / STDERR).open("ab") as errors:
                try:
                    env = {**self._environment(folder, values), process_tree.STEP_MARK: mark}
                    words = [*self._launcher(step, folder, env), *self._arguments(step, values)]
                    line = batch_files.command_line(words) if batch_files.is_batch(words[0]) else words
                    with postponed():  # or an interrupt could lose a process that has already started
                        process = subprocess.Popen(
                            line, cwd=folder, env=env, stdin=subprocess.DEVNULL, stdout=out, stderr=errors
                        )
                except (OSError, ValueError) as error:
                    return f"{step.program} could not be started: {getattr(error, 'strerror', None) or error}"
            code = process.wait()
            signalled = code < 0
        finally:
            if process and signalled:
                process_tree.end_step(process, mark)
        return "" if code in self.exit_codes else f"{step.program} {process_tree.exit_reason(code)}"

    def _environment(self, folder: Path, values: Mapping[str, Value]) -> dict[str, str]:
        env = {**os.environ, "PWD": str(folder), **{name: text.text(values) for name, text in self.env.items()}}
        if self.reading.dakota:  # drivers count on Dakota's putting these two folders on PATH
            env["PATH"] = os.pathsep.join([str(folder), str(self.here), env.get("PATH", os.defpath)])
            env |= {"DAKOTA_PARAMETERS_FILE": dakota.PARAMETERS, "DAKOTA_RESULTS_FILE": dakota.RESULTS}
        return env

    def _launcher(self, step: Step, folder: Path, env: Mapping[str, str]) -> list[str]:
        if step.home == "PATH":
            return [programs.on_path(step.program, env.get("PATH")) or step.program]
        file = (folder if step.home == "work" else self.here) / step.program
        return programs.launcher(file) if file.exists() else [str(file)]

    def _arguments(self, step: Step, values: Mapping[str, Value]) -> list[str]:
        files = [dakota.PARAMETERS, dakota.RESULTS] if self.reading.dakota and step is self.steps[-1] else []
        return [*(argument.text(values) for argument in step.arguments), *files]

    def _shown(self, steps: tuple[Step, ...], values: Mapping[str, Value]) -> list[str]:
        try:
            return [f"Command: {shlex.join([step.program, *self._arguments(step, values)])[:1000]}" for step in steps]
        except ValueError:
            return []


def _usable(value: Value | None) -> bool:
    return isinstance(value, int | float) and math.isfinite(value)


def _copy(source: Path, target: Path) -> None:
    """The copy can be written to and removed, even if the original is read-only."""
    if source.is_dir():
        target.mkdir()
        for child in source.iterdir():
            if child.is_dir() or child.is_file():
                _copy(child, target / child.name)
        return
    found = source.stat()
    shutil.copyfile(source, target)
    target.chmod(stat.S_IMODE(found.st_mode) | stat.S_IWUSR)
    os.utime(target, ns=(found.st_atime_ns, found.st_mtime_ns))
