"""Which load cases a row of results holds for. It holds for the inputs that it states."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import replace

from ccea_design.config.cases import Cases
from ccea_design.config.spec import Spec
from ccea_design.evaluation.inputs import slots
from ccea_design.importing.numbers import YES_OR_NO, number
from ccea_design.problem import Output, Value
from ccea_design.store.records import ONLY, Slot

# Other programs round their numbers.
_ROUNDING = 1e-9


def case_inputs(spec: Spec) -> list[str]:
    return [name for name, _ in slots(spec)[0].inputs]


def by_case(
    spec: Spec, row: Mapping[str, Output], like: Slot = ONLY, meant: Cases | None = None
) -> dict[Slot, dict[str, Output]]:
    """The outputs of each case. One without a case's name in front is shared by all cases that the row holds for.

    A value for a case's input, as in `load`, leaves only the cases that have it. If none has, or `gust.load` or the
    `meant` cases of the row's own run say otherwise than the design file, the slot has the inputs that were stated.
    """
    wanted, inputs = slots(spec, like), case_inputs(spec)
    if not inputs:
        return {like: dict(row)}
    stated = _stated(row, inputs)
    named = [(*spec.split_case(name), value) for name, value in row.items() if name not in inputs]
    per_case = {name for case, name, _ in named if case}
    found = {}
    for slot in [slot for slot in wanted if _agrees(slot, stated)]:
        outputs = {name: value for case, name, value in named if (case == slot.case if name in per_case else True)}
        own = (
            stated | meant[slot.case] if meant and slot.case in meant else dict(slot.inputs) | _stated(outputs, inputs)
        )
        same = own.keys() == set(inputs) and _agrees(slot, own)
        found[slot if same else replace(slot, inputs=tuple(own.items()))] = outputs
    return found or {replace(like, inputs=tuple(stated.items())): {name: v for case, name, v in named if not case}}


def cases_among(spec: Spec, names: Collection[str]) -> list[str]:
    """The words that stand before every needed output in these column names, as `gust` does in `gust.stress`."""
    words = dict.fromkeys(name.partition(".")[0] for name in names if "." in name and not name.startswith("output."))
    return [word for word in words if spec.needed and all(f"{word}.{name}" in names for name in spec.needed)]


def present_names(spec: Spec, cases: Cases) -> dict[str, str]:
    """For the `cases` of another run, the present case with the same values; or "" where those are now fixed values.

    One whose values have changed keeps its name. One that has no place in the design file is left out.
    """
    wanted = slots(spec)
    if not spec.cases:
        wanted = [Slot(inputs=tuple(spec.encoding.fixed.items()))]
    same = {
        case: slot.case
        for case, own in cases.items()
        for slot in wanted
        if _agrees(slot, own) and own.keys() <= dict(slot.inputs).keys()
        if not spec.cases or len(own) == len(slot.inputs)
    }
    return {case: case for case in cases if case in spec.cases and case not in same.values()} | same


def renamed(spec: Spec, names: Collection[str], cases: Collection[str], now: Mapping[str, str]) -> dict[str, str]:
    """The present names of the columns of a file that was written for other `cases`, which are `now` called so.

    A plain column beside those of the cases is left out: it has their worst value, which holds for no other inputs.
    """
    parts = {name: name.partition(".")[::2] for name in names if name.partition(".")[0] in cases and "." in name}
    worst = {rest for _, rest in parts.values()}
    return {name: name for name in names if name not in parts and name not in worst} | {
        name: f"{now[case]}.{rest}" if now[case] else rest
        for name, (case, rest) in parts.items()
        if case in now and rest not in spec.tables["formulas"]
    }


def names_cases(spec: Spec, row: Mapping[str, Output]) -> bool:
    """Whether a row gives a needed output under a case's name."""
    return any(case and name in spec.needed for case, name in map(spec.split_case, row))


def _stated(row: Mapping[str, Output], inputs: list[str]) -> dict[str, Value]:
    return {name: value for name in inputs if isinstance(value := row.get(name), int | float | str)}


def _agrees(slot: Slot, stated: Mapping[str, Value]) -> bool:
    return all(_same(value, stated[name]) for name, value in slot.inputs if name in stated)


def _same(value: Value, other: Value) -> bool:
    """Whether a cell, `other`, means a case's `value`. A sheet has "yes" for true, and the number 304 for "304"."""
    if isinstance(value, bool) and isinstance(other, str):
        other = YES_OR_NO.get(other.casefold(), other)
    if isinstance(value, str) and isinstance(other, int | float) and number(value, ".") == other:
        return True
    if isinstance(value, str) or isinstance(other, str):
        return str(value).casefold() == str(other).casefold()
    return math.isclose(value, other, rel_tol=_ROUNDING)
