"""Turns `[command]` into a `Command`, noting every mistake in the document."""

from __future__ import annotations

import dataclasses
import hashlib
import json
import os
import re
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from ccea_design import limits
from ccea_design.config.document import Document, Place
from ccea_design.config.entries import CommandEntry
from ccea_design.config.spec import Spec
from ccea_design.config.text import read_bytes
from ccea_design.errors import InputError, hint, listed, log, shown
from ccea_design.registry import local_imports
from ccea_design.simulators import fingerprint
from ccea_design.simulators.command import batch_files, dakota, programs, steps
from ccea_design.simulators.command.finished import FINISHED
from ccea_design.simulators.command.placeholders import Placeholders
from ccea_design.simulators.command.post import POST_STDERR, POST_STDOUT, RECORD
from ccea_design.simulators.command.reading import STDERR, STDOUT, VARIABLES
from ccea_design.simulators.command.reading_rules import check_reading, in_work_folder
from ccea_design.simulators.command.simulator import Command, Step, Written
from ccea_design.simulators.command.templates import Template, spelt
from ccea_design.simulators.paths import local_path
from ccea_design.space.domains import Listed
from ccea_design.space.rounding import Rounding

_RUN, _POST = ("command", "run"), ("command", "post")
_SCRIPTS = (".py", ".sh", ".awk", ".pl", ".m", ".R", ".jl", ".bat", ".ps1")


@dataclass(frozen=True)
class Checked:
    """`files` must travel to a cluster. `roundings` are those that its placeholders give the variables."""

    command: Command
    fingerprint: fingerprint.Fingerprint
    files: tuple[Path, ...]
    roundings: dict[str, Rounding]


def check_command(document: Document, entry: CommandEntry, spec: Spec | None) -> Checked:
    """`spec` is None if the rest of the file has mistakes. The result is of use only if the document has none."""
    here, placeholders = document.folder, Placeholders(document, spec)
    copies, links = _brought(document, entry)
    templates, sources = _templates(document, entry, placeholders, links)
    words = steps.split_steps(document, _RUN, entry.run)
    post_words = [] if entry.post is None else steps.split_steps(document, _POST, entry.post)
    present = {PurePosixPath(name).parts[0] for name in (*copies, *links, *templates, *_ours(entry))}
    command = Command(
        here=here,
        steps=_steps(document, _RUN, entry, words, placeholders, set(templates)),
        post=_post_steps(document, entry, post_words, placeholders.spec, {*copies, *templates}),
        stdin=_stdin(document, entry, present, {**copies, **links}, set(templates)),
        templates=templates,
        copies={name: fingerprint.label(path, here) for name, path in copies.items()},
        links=links,
        env=_environment(document, entry, placeholders),
        formulas=placeholders.formulas,
        exit_codes=entry.exit_codes or range(255 if entry.protocol else 1),
        reading=check_reading(document, entry, spec, placeholders.spec),
    )
    placeholders.check_tolerances()
    if not document.faults:
        placeholders.warn(templated=bool(templates) and not entry.protocol)
    for place, lists in ((_RUN, words), (_POST, post_words)):
        steps.warn_of_arguments(document, place, [word for step in lists for word in step[1:]], present)

    texts = [value for value in entry.env.values() if isinstance(value, str) and "{here}" in value]
    named, fixed = _named_files(here, words, command.steps, texts)
    post_named, post_fixed = _named_files(here, post_words, command.post, [])
    files = (*copies.values(), *named, *post_named)
    if document.faults:
        return Checked(command, {}, files, {})
    settings = entry.model_dump(by_alias=True, exclude={"keep", "depends", "version", "post"}, exclude_defaults=True)
    settings |= {"run": words, "order": entry.order if entry.order == "dakota" else None}
    if post_words:  # one part, files included, since a change to any of it is met in the same way
        digests = fingerprint.of_files(post_named, here) | fingerprint.of_files(post_fixed, None)
        settings["post"] = hashlib.sha256(json.dumps([post_words, digests], sort_keys=True).encode()).hexdigest()
        command = dataclasses.replace(command, post_version=settings["post"])
    formulas = {name: text for name, text in document.data.get("formulas", {}).items() if name in placeholders.reached}
    parts = fingerprint.of_files([*copies.values(), *named, *sources, *links.values()], here)
    parts |= fingerprint.of_files(fixed, None) | fingerprint.of_settings("command", settings)
    return Checked(
        command,
        parts | fingerprint.of_settings("formulas", formulas),
        files,
        {} if entry.protocol else placeholders.roundings(),
    )


def _named_files(
    here: Path, words: list[list[str]], found: tuple[Step, ...], texts: list[str]
) -> tuple[list[Path], list[Path]]:
    """The files that these steps and texts name: those that move with the project, and those at a fixed place."""
    texts = [*(word for step in words for word in step[1:]), *texts]
    named = [file for text in texts for file in steps.named_files(text, here)]
    named += [Path(os.path.normpath(here / step.program)) for step in found if step.home == "here"]
    named += [module for file in named if file.suffix == ".py" for module in local_imports(file, file.parent)]
    absolute = {Path(word) for step in words for word in step if os.path.isabs(word)}
    fixed = [file for file in named if file in absolute and not file.is_relative_to(here)]
    return [file for file in named if file not in fixed], fixed


def _ours(entry: CommandEntry) -> list[str]:
    post = [POST_STDOUT, POST_STDERR, RECORD] if entry.post else []
    return [STDOUT, STDERR, VARIABLES, FINISHED, *post, *([dakota.PARAMETERS] if entry.protocol else [])]


def _steps(
    document: Document,
    place: Place,
    entry: CommandEntry,
    words: list[list[str]],
    placeholders: Placeholders,
    made: set[str],
) -> tuple[Step, ...]:
    run = document.data.get("run")
    elsewhere = "PATH" in entry.env or (isinstance(run, dict) and bool(run.get("scheduler")))
    found, earlier = [], set[str]()
    for program, *arguments in words:
        # An earlier step may build the program, as in: cc -o sim sim.c, then ./sim
        built = {word for word in earlier if program == f"./{word}" and not os.path.isfile(document.folder / word)}
        name, home = steps.find_program(document, place, program, made | built, elsewhere)
        found.append(Step(name, home, tuple(placeholders.in_text(place, word) for word in arguments)))
        if batch_files.is_batch((home == "PATH" and programs.on_path(name, None)) or name):
            _check_batch_arguments(document, place, found[-1], placeholders.spec)
        earlier.update(word.removeprefix("./") for word in arguments)
    return tuple(found)


def _post_steps(
    document: Document, entry: CommandEntry, words: list[list[str]], spec: Spec | None, brought: set[str]
) -> tuple[Step, ...]:
    """They must be able to run in an old work folder, from what that folder holds."""
    if not words:
        return ()
    placeholders = Placeholders(document, spec)
    found = _steps(document, _POST, entry, words, placeholders, set(entry.templates))
    for field in dict.fromkeys(field for step in found for argument in step.arguments for field in argument.fields):
        if field.name in placeholders.formulas or (
            field.name == "evaluation" and spec and field.name not in spec.variables
        ):
            document.fault(
                _POST,
                f"{field} cannot stand in post, which may use only variables, cases' values and {{here}}. "
                "Put it in a template, and have the step read that file.",
            )
    placeholders.warn(templated=False)
    for word in dict.fromkeys(word for step in words for word in step if word in brought):
        if word.endswith(_SCRIPTS) and not any(step.program == word and step.home == "here" for step in found):
            log.warning(
                f"{document.where(_POST)}: each work folder keeps its own {shown(word)}, so --reuse would not run a "
                f"newer one. Write {shown('{here}/' + word)}, and take it out of copy and templates."
            )
    return found


def _stdin(
    document: Document, entry: CommandEntry, present: set[str], brought: dict[str, Path], templates: set[str]
) -> str | None:
    place = ("command", "stdin")
    if entry.stdin is None or (name := in_work_folder(document, place, entry.stdin)) == "?":
        return None
    top, _, rest = name.partition("/")
    is_ours = name in (VARIABLES, dakota.PARAMETERS) and name in present
    # If the template or the original is missing, that mistake has been noted already.
    asked_for = name in entry.templates or (top not in brought and any(Path(p).name == top for p in entry.copy_))
    if not (is_ours or asked_for or name in templates or (top in brought and (brought[top] / rest).is_file())):
        known = [*templates, *(other for other, path in brought.items() if path.is_file())]
        document.fault(
            place,
            f"stdin = {shown(entry.stdin)} must be a file that the work folder gets "
            f"({listed(known) or 'it gets none'}).{hint(name, known) or ' List it under templates or copy.'}",
        )
    return name


def _check_batch_arguments(document: Document, place: Place, step: Step, spec: Spec | None) -> None:
    texts = [text for argument in step.arguments for text in argument.texts]
    for field in (field for argument in step.arguments for field in argument.fields):
        if spec and isinstance(domain := spec.variables.get(field.name), Listed):
            texts += [value for value in (*domain.values, spec.coarse.get(field.name)) if isinstance(value, str)]
        texts += [spelt(case[field.name]) for case in (spec.cases.values() if spec else ()) if field.name in case]
    if refusal := next(filter(None, map(batch_files.refusal, texts)), None):
        document.fault(place, refusal)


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
        name = in_work_folder(document, place, target)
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


def _environment(document: Document, entry: CommandEntry, placeholders: Placeholders) -> dict[str, Template]:
    for name in entry.env:
        if not re.fullmatch(r"[^=\x00]+", name):
            document.fault(("command", "env", name), f"{shown(name)} cannot be the name of an environment variable.")
    return {name: placeholders.in_text(("command", "env", name), spelt(value)) for name, value in entry.env.items()}
