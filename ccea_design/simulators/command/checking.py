"""Turns `[command]` into a `Command`, noting every mistake in the document."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from pathlib import Path, PurePosixPath, PureWindowsPath

from ccea_design import limits
from ccea_design.config.document import Document, Place
from ccea_design.config.entries import CommandEntry
from ccea_design.config.spec import Spec
from ccea_design.config.text import read_bytes
from ccea_design.errors import InputError, hint, listed, shown
from ccea_design.registry import local_imports
from ccea_design.simulators import fingerprint
from ccea_design.simulators.command import batch_files, dakota, programs, steps
from ccea_design.simulators.command.finished import FINISHED
from ccea_design.simulators.command.placeholders import Placeholders
from ccea_design.simulators.command.reading import STDERR, STDOUT, VARIABLES, Output, Reading
from ccea_design.simulators.command.simulator import Command, Step, Written
from ccea_design.simulators.command.templates import Template, spelt
from ccea_design.simulators.paths import local_path
from ccea_design.space.domains import Domain, Interval, Listed, Steps


@dataclass(frozen=True)
class Checked:
    """`files` must travel to a cluster."""

    command: Command
    fingerprint: fingerprint.Fingerprint
    files: tuple[Path, ...]


def check_command(document: Document, entry: CommandEntry, spec: Spec | None) -> Checked:
    """`spec` is None if the rest of the file has mistakes. The result is of use only if the document has none."""
    here, placeholders = document.folder, Placeholders(document, spec)
    copies, links = _brought(document, entry)
    templates, sources = _templates(document, entry, placeholders, links)
    words = steps.split_steps(document, entry.run)
    command = Command(
        here=here,
        steps=_steps(document, entry, words, placeholders, set(templates)),
        templates=templates,
        copies={name: fingerprint.label(path, here) for name, path in copies.items()},
        links=links,
        env=_environment(document, entry, placeholders),
        formulas=placeholders.formulas,
        exit_codes=entry.exit_codes or range(255 if entry.protocol else 1),
        reading=_reading(document, entry, spec, placeholders.spec),
    )
    arguments = [word for step in words for word in step[1:]]
    if not document.faults:
        placeholders.warn(templated=bool(templates) and not entry.protocol)
    present = {PurePosixPath(name).parts[0] for name in (*copies, *links, *templates, *_ours(entry))}
    steps.warn_of_arguments(document, arguments, present)

    texts = [*arguments, *(value for value in entry.env.values() if isinstance(value, str) and "{here}" in value)]
    named = [file for text in texts for file in steps.named_files(text, here)]
    named += [Path(os.path.normpath(here / step.program)) for step in command.steps if step.home == "here"]
    named += [module for file in named if file.suffix == ".py" for module in local_imports(file, file.parent)]
    absolute = {Path(word) for step in words for word in step if os.path.isabs(word)}
    fixed = [file for file in named if file in absolute and not file.is_relative_to(here)]
    files = (*copies.values(), *(file for file in named if file not in fixed))
    if document.faults:
        return Checked(command, {}, files)
    settings = entry.model_dump(by_alias=True, exclude={"keep", "depends", "version"}, exclude_defaults=True)
    formulas = {name: text for name, text in document.data.get("formulas", {}).items() if name in placeholders.reached}
    parts = fingerprint.of_files([*files, *sources, *links.values()], here) | fingerprint.of_files(fixed, None)
    parts |= fingerprint.of_settings("command", settings | {"run": words}) | fingerprint.of_settings(
        "formulas", formulas
    )
    return Checked(command, parts, files)


def _ours(entry: CommandEntry) -> list[str]:
    return [STDOUT, STDERR, VARIABLES, FINISHED, *([dakota.PARAMETERS] if entry.protocol else [])]


def _steps(
    document: Document, entry: CommandEntry, words: list[list[str]], placeholders: Placeholders, made: set[str]
) -> tuple[Step, ...]:
    run = document.data.get("run")
    elsewhere = "PATH" in entry.env or (isinstance(run, dict) and bool(run.get("scheduler")))
    found, earlier = [], set[str]()
    for program, *arguments in words:
        # An earlier step may build the program, as in: cc -o sim sim.c, then ./sim
        built = {word for word in earlier if program == f"./{word}" and not os.path.isfile(document.folder / word)}
        name, home = steps.find_program(document, program, made | built, elsewhere)
        found.append(Step(name, home, tuple(placeholders.in_text(steps.PLACE, word) for word in arguments)))
        if batch_files.is_batch((home == "PATH" and programs.on_path(name, None)) or name):
            _check_batch_arguments(document, found[-1], placeholders.spec)
        earlier.update(word.removeprefix("./") for word in arguments)
    return tuple(found)


def _check_batch_arguments(document: Document, step: Step, spec: Spec | None) -> None:
    texts = [text for argument in step.arguments for text in argument.texts]
    for field in (field for argument in step.arguments for field in argument.fields):
        if spec and isinstance(domain := spec.variables.get(field.name), Listed):
            texts += [value for value in domain.values if isinstance(value, str)]
    if refusal := next(filter(None, map(batch_files.refusal, texts)), None):
        document.fault(steps.PLACE, refusal)


def _brought(document: Document, entry: CommandEntry) -> tuple[dict[str, Path], dict[str, Path]]:
    """What is copied and what is linked, by its name in the work folder."""
    found: dict[str, dict[str, Path]] = {"copy": {}, "link": {}}
    for key, names in (("copy", entry.copy_), ("link", entry.link)):
        for name in names:
            if not (path := local_path(document, place := ("command", key), name)):
                continue
            if document.folder.resolve().is_relative_to(path.resolve()):
                document.fault(place, f"{shown(name)} holds the design file and its run. List what is in it instead.")
            elif path.name in {*found["copy"], *found["link"], *_ours(entry)}:
                document.fault(place, f"the work folder gets another {shown(path.name)} already. Rename this one.")
            else:
                found[key][path.name] = path
    return found["copy"], found["link"]


def _templates(
    document: Document, entry: CommandEntry, placeholders: Placeholders, links: dict[str, Path]
) -> tuple[dict[str, Written], list[Path]]:
    templates, sources = {}, []
    for target, source in entry.templates.items():
        place = ("command", "templates", target)
        name = _in_work_folder(document, place, target)
        if name in _ours(entry) or name in templates:
            document.fault(place, f"the work folder gets another {shown(name)} already. Rename this one.")
        elif name.partition("/")[0] in links:
            document.fault(place, f"{shown(name)} would be written through a link, over the original. Use copy.")
        if not (path := local_path(document, place, source)):
            continue
        try:
            template = Template.of_bytes(read_bytes(path, limits.TEMPLATE_BYTES), placeholders.names)
        except InputError as error:
            document.fault(place, str(error))
            continue
        executable = os.access(path, os.X_OK) or template.texts[0].startswith("#!")
        templates[name] = Written(placeholders.checked(place, template, source), executable)
        sources.append(path)
    return templates, sources


def _in_work_folder(document: Document, place: Place, name: str) -> str:
    path = PureWindowsPath(name)  # which knows both kinds of slash
    if path.anchor or ".." in path.parts or not path.parts or "\x00" in name:
        document.fault(place, f'{shown(name)} must be a file inside the work folder, such as "case.in".')
        return "?"
    return path.as_posix()


def _environment(document: Document, entry: CommandEntry, placeholders: Placeholders) -> dict[str, Template]:
    for name in entry.env:
        if not re.fullmatch(r"[^=\x00]+", name):
            document.fault(("command", "env", name), f"{shown(name)} cannot be the name of an environment variable.")
    return {name: placeholders.in_text(("command", "env", name), spelt(value)) for name, value in entry.env.items()}


def _reading(document: Document, entry: CommandEntry, spec: Spec | None, inputs: Spec | None) -> Reading:
    outputs = {}
    for name, output in entry.outputs.items():
        place = ("command", "outputs", name)
        file = STDOUT if output.file is None else _in_work_folder(document, (*place, "file"), output.file)
        outputs[name] = Output(file, _pattern(document, (*place, "pattern"), output.pattern))
    needed = spec.needed if spec else []
    return Reading(
        outputs=outputs,
        needed=frozenset(needed),
        fail_if=_pattern(document, ("command", "fail_if"), entry.fail_if),
        require=_pattern(document, ("command", "require"), entry.require),
        dakota=_dakota(document, entry, inputs.variables if inputs else {}, needed),
    )


def _pattern(document: Document, place: Place, text: str | None) -> re.Pattern[str] | None:
    try:
        if text is not None and (not text or "\b" in text):
            raise re.error("it is empty" if not text else "in double quotes, \\b is a backspace; use single quotes")
        return None if text is None else re.compile(text, re.MULTILINE)
    except (re.error, RecursionError, OverflowError) as error:
        document.fault(place, f"{shown(text)} is not a regular expression: {error}.")
        return None


def _dakota(
    document: Document, entry: CommandEntry, variables: dict[str, Domain], needed: list[str]
) -> dakota.Dakota | None:
    place, responses, given = ("command", "responses"), entry.responses or [], document.data["command"]
    if not entry.protocol:
        if responses and "protocol" not in given:
            document.fault(place, 'responses belongs to Dakota drivers. Add protocol = "dakota", or remove it.')
        return None
    if not responses and not given.get("responses"):
        document.fault(place, 'a Dakota driver needs responses = ["...", ...]: the names of its values, in its order.')
    if len(set(responses)) < len(responses):
        document.fault(place, "a name is listed twice. Give each value its own.")
    for name in needed if responses else ():
        if name not in responses and name not in entry.outputs:
            document.fault(
                place, f"{shown(name)} is needed, and is not among {listed(responses)}.{hint(name, responses)}"
            )
    for where, name in [*((place, name) for name in responses), *((("variables", name), name) for name in variables)]:
        if name.split() != [name]:
            document.fault(where, f"{shown(name)} cannot stand in Dakota's files, where a name is one word.")
    kinds = {name: _kind(domain) for name, domain in variables.items()}
    return dakota.Dakota(entry.protocol == "dakota-aprepro", kinds, tuple(responses))


def _kind(domain: Domain) -> str:
    if isinstance(domain, Interval):
        return "real"
    values = (
        domain.values
        if isinstance(domain, Listed)
        else (domain.lower, domain.step)
        if isinstance(domain, Steps)
        else ()
    )
    types = set(map(type, values))
    if types & {str, bool}:
        return "string"
    return "integer" if types == {int} else "real" if domain.fixed else "discrete real"
