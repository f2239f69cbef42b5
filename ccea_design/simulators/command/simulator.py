"""One evaluation of a command: fill the work folder, run each step in it, and read the outputs."""

from __future__ import annotations

import contextlib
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
from array import array
from collections.abc import Container, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ccea_design.config.text import wide_encoding
from ccea_design.errors import InputError, shown
from ccea_design.interrupts import postponed
from ccea_design.problem import Value, with_vectors
from ccea_design.simulators import process_tree
from ccea_design.simulators.base import Job, Output, Reply, Simulator, printable
from ccea_design.simulators.command import batch_files, dakota, programs
from ccea_design.simulators.command.finished import LEFT_OUT, Inputs, untouched_inputs
from ccea_design.simulators.command.outputs import OutputError
from ccea_design.simulators.command.post import POST_STDERR, POST_STDOUT, PostRecord
from ccea_design.simulators.command.reading import STDERR, STDOUT, VARIABLES, Origin, OutputReader, Reading, last_lines
from ccea_design.simulators.command.templates import Template
from ccea_design.states import Status


class Step(NamedTuple):
    """`home` says where `program` is: "here" (a path from the design file's folder), "work" or "PATH"."""

    program: str
    home: str
    arguments: tuple[Template, ...]


# Why steps did not end well, and the steps to show.
_Failure = tuple[str, tuple[Step, ...]]


class Written(NamedTuple):
    template: Template
    executable: bool


@dataclass(frozen=True, kw_only=True)
class Command:
    """A checked `[command]`, and the recipe of its simulator.

    `copies` (paths from `here`) and `links` (absolute paths) are keyed by their names in the work folder.
    `formulas` are those in placeholders; true marks one whose values are whole numbers.
    `post_version` changes with the post steps and their files.
    """

    here: Path
    steps: tuple[Step, ...]
    post: tuple[Step, ...]
    post_version: str = ""
    stdin: str | None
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
        self._check_programs((*self.steps, *self.post))
        return self

    def _check_programs(self, steps: tuple[Step, ...]) -> None:
        for path in [*self.links.values(), *(self.here / step.program for step in steps if step.home == "here")]:
            if not path.exists():
                raise InputError(f"{path} is not there. Linked files and absolute paths need a shared disk.")
        for step in steps:
            if step.home == "PATH" and "PATH" not in self.env and not programs.on_path(step.program, None):
                raise InputError(f"the program {shown(step.program)} is not on PATH.")

    def stderr_tail(self, job: Job, folder: Path) -> list[str]:
        try:
            return [*self._shown((*self.steps, *self.post), self._values(job)), *last_lines(folder, self.reading)]
        except OutputError:
            return []

    def __call__(self, job: Job, folder: Path) -> list[Reply]:
        started = time.perf_counter()
        try:
            values = self._values(job)
            self._prepare(folder, values, job)
        except OutputError as error:
            return [Reply(Status.FAILED, {}, printable(str(error)))]
        inputs = Inputs(folder)
        reader = OutputReader(self.reading, folder)
        if not (failure := self._run_all(self.steps, folder, values)):
            inputs.mark_finished()
            failure = self._run_post(folder, values)
        reason, steps = failure or ("", (*self.steps, *self.post))
        reply = self._reply(reader, folder, reason, self._shown(steps, values))
        return [reply._replace(seconds=time.perf_counter() - started)]

    def reread(self, folder: Path, old: Reply) -> Reply | None:
        """What an earlier evaluation left, read as of today. None unless its `run` ended well and its folder is kept.

        Post steps run again if they have changed, or had failed. Unless that replaces what earlier ones gave, old
        values stay where the file that an output names is not there to say otherwise.
        """
        if not (brought := untouched_inputs(folder)) or not all((folder / name).is_file() for name in (STDOUT, STDERR)):
            return None
        if (record := PostRecord(folder)).version != self.post_version:
            if (folder / LEFT_OUT).exists() or (values := self._stored_values(folder)) is None:
                return None
            self._check_programs(self.post)
            record.undo()
            reason, steps = self._run_post(folder, values) or ("", self.post)
            if reason or (record.version != "" and not self.reading.dakota):
                reader = OutputReader(self.reading, folder, brought)
                return self._reply(reader, folder, reason, self._shown(steps, values))
        reader, named, answered = (
            OutputReader(self.reading, folder, brought),
            self.reading.outputs,
            old.status == Status.OK,
        )
        reply = self._reply(reader, folder, "", [], lenient=answered)
        kept = {name: v for name, v in old.outputs.items() if name not in named or not reader.written(named[name].file)}
        # A Dakota driver may have answered in the order that it was asked in then, so its values keep their names.
        return reply._replace(
            outputs=reply.outputs | kept if self.reading.dakota and answered else kept | reply.outputs
        )

    def origins(self, folder: Path) -> list[Origin]:
        """Where each output of a finished work folder is read from."""
        if not (brought := untouched_inputs(folder)):
            return []
        reader = OutputReader(self.reading, folder, brought)
        with contextlib.suppress(OutputError):
            reader.collect()
        return reader.origins()

    def _stored_values(self, folder: Path) -> dict[str, Value] | None:
        """What post steps may use, from an old work folder. None if it lacks any of that."""
        values: dict[str, Value] = {"here": str(self.here)}
        with contextlib.suppress(OSError, ValueError, AttributeError):
            for name, value in json.loads((folder / VARIABLES).read_bytes()).items():
                values |= {f"{name}[{i}]": v for i, v in enumerate(value)} if isinstance(value, list) else {name: value}
        used = {field.name for step in self.post for argument in step.arguments for field in argument.fields}
        return values if used <= values.keys() else None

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
        return Reply(Status.FAILED if reason else Status.OK, reader.values, printable("\n".join(lines)))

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
        (folder / VARIABLES).write_bytes(json.dumps(with_vectors(design, job.vectors), indent=1).encode() + b"\n")
        if driver := self.reading.dakota:
            (folder / dakota.PARAMETERS).write_bytes(driver.parameters(design, job.numbers[0]).encode())

    def _run_post(self, folder: Path, values: Mapping[str, Value]) -> _Failure | None:
        if not self.post:
            return None
        lasting = {name: value for name, value in values.items() if name not in self.formulas and name != "evaluation"}
        with (record := PostRecord(folder)).recording():
            if not (failure := self._run_all(self.post, folder, lasting)):
                record.version = self.post_version
        return failure

    def _run_all(self, steps: tuple[Step, ...], folder: Path, values: Mapping[str, Value]) -> _Failure | None:
        is_post = steps is self.post
        logs = [folder / name for name in ((POST_STDOUT, POST_STDERR) if is_post else (STDOUT, STDERR))]
        for index, step in enumerate(steps):
            for log in logs if index else ():
                _end_line(log)
            stdin = folder / self.stdin if self.stdin and not index and not is_post else Path(os.devnull)
            if isinstance(code := self._run(step, folder, values, [stdin, *logs]), str):
                return f"{step.program} could not be started: {code}", (step,)
            if code not in ([0] if is_post else self.exit_codes):
                return f"{step.program} {process_tree.exit_reason(code)}", (step,)
        return None

    def _run(self, step: Step, folder: Path, values: Mapping[str, Value], streams: list[Path]) -> int | str:
        """The exit code, or why the step could not be started. `streams` are its input, output and error."""
        mark, process, signalled = uuid.uuid4().hex, None, True
        try:
            with streams[1].open("ab") as out, streams[2].open("ab") as errors:
                try:
                    env = {**self._environment(folder, values), process_tree.STEP_MARK: mark}
                    words = [*self._launcher(step, folder, env), *self._arguments(step, values)]
                    line = batch_files.command_line(words) if batch_files.is_batch(words[0]) else words
                    # Postponed, or an interrupt could lose a process that has already started.
                    with open(streams[0], "rb") as source, postponed():
                        process = subprocess.Popen(line, cwd=folder, env=env, stdin=source, stdout=out, stderr=errors)
                except (OSError, ValueError) as error:
                    return str(getattr(error, "strerror", None) or error)
            code = process.wait()
            signalled = code < 0
        finally:
            if process and signalled:
                process_tree.end_step(process, mark)
        return code

    def _environment(self, folder: Path, values: Mapping[str, Value]) -> dict[str, str]:
        """Post steps go without the entries that need more than `values` has for them."""
        given = {name: text for name, text in self.env.items() if all(field.name in values for field in text.fields)}
        env = {**os.environ, "PWD": str(folder), **{name: text.text(values) for name, text in given.items()}}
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


def _usable(value: Output | None) -> bool:
    if isinstance(value, array):
        return bool(value) and all(map(math.isfinite, value))
    return isinstance(value, int | float) and math.isfinite(value)


def _end_line(log: Path) -> None:
    """So that what the next step prints starts on a line of its own."""
    with contextlib.suppress(FileNotFoundError), log.open("r+b") as stream:
        head = stream.read(2000)
        encoding = wide_encoding(head) or "ascii"
        newline = "\n\n".encode(encoding)[len("\n".encode(encoding)) :]  # without a byte-order mark
        stream.seek(max(0, stream.seek(0, os.SEEK_END) - len(newline)))
        if head and stream.read() != newline:
            stream.write(newline)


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
