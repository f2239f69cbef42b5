"""From a design's simulations to its evaluation: load cases side by side, and several measurements averaged."""

from __future__ import annotations

import math
from array import array
from collections.abc import Mapping, Sequence

import numpy as np

from ccea_design.config.spec import Spec
from ccea_design.errors import listed
from ccea_design.problem import Output, Value
from ccea_design.store.records import ONLY, Design, Mark, Origin, Purpose, Simulation, Simulations, Slot, Stage


def slots(spec: Spec, like: Slot = ONLY) -> list[Slot]:
    """The simulations that make one whole evaluation."""
    if not (spec.cases and spec.simulated):
        return [like]
    return [Slot(like.purpose, like.repeat, case, tuple(own.items()), like.corner) for case, own in spec.cases.items()]


def fills(spec: Spec, record: Simulation, slot: Slot) -> bool:
    """Whether the simulator was given that case's inputs, be it as a case of any name or as fixed variables."""
    if not slot.inputs and not record.slot.inputs:
        return True
    wanted, given = dict(slot.inputs), record.design.variables | dict(record.slot.inputs)
    for name, value in record.slot.inputs:
        domain = spec.variables.get(name)
        if name not in wanted and not (domain and np.isfinite(domain.encode(np.array([value], dtype=object))[0])):
            return False
    return all(given.get(name) == value for name, value in wanted.items())


def unfilled(spec: Spec, records: Sequence[Simulation], like: Slot = ONLY) -> list[Slot]:
    """The simulations of one evaluation that are not among these records of its design."""
    own = [r for r in records if r.slot.purpose == like.purpose and (like is ONLY or r.slot.repeat == like.repeat)]
    return [slot for slot in slots(spec, like) if not any(fills(spec, record, slot) for record in own)]


def evaluations(spec: Spec, records: Simulations) -> Simulations:
    """One record for each finished design. `records` is in order of number."""
    numbers, told = records.fields["number"], records.fields["origin"] == Origin.TOLD
    plain = np.fromiter((slot is ONLY for slot in records.fields["slot"]), bool, len(records))
    plain &= ~told & (slots(spec) == [ONLY]) & (records.fields["stage"] == Stage.FINISHED)
    if plain.all() and (np.diff(numbers) > 0).all():
        return records
    others = np.union1d(numbers[~plain], numbers[1:][np.diff(numbers) == 0])
    groups = [[r for r in records.of_design(number) if r.slot.purpose == Purpose.DESIGN] for number in others.tolist()]
    groups = _pooled(spec, [group for group in groups if group and group[-1].design.stage == Stage.FINISHED])
    return Simulations.joined(
        [records[~np.isin(numbers, others)], Simulations.of([merged(spec, group) for group in groups])]
    )


def _pooled(spec: Spec, groups: list[list[Simulation]]) -> list[list[Simulation]]:
    """Two designs that were told with the same variables are measurements of one, and each gets both."""
    told = [group for group in groups if group[-1].origin == Origin.TOLD and not _foreign(spec, group[-1].design)]
    keys = spec.encoding.keys(Simulations.of([group[-1] for group in told]).variables, len(told)) if told else []
    twins: dict[int, list[Simulation]] = {}
    for key, group in zip(keys, told):
        twins.setdefault(key, []).extend(record for record in group if record.status == "ok")
    for key, group in zip(keys, told):
        if group[-1].status == "ok":
            group[:0] = [record for record in twins[key] if record.design.number != group[-1].design.number]
    return groups


def _foreign(spec: Spec, design: Design) -> bool:
    return any(name not in spec.variables for name in design.names)


def merged(spec: Spec, records: Sequence[Simulation]) -> Simulation:
    """A case's outputs get its name in front, as in `gust.stress`."""
    wanted = slots(spec)
    found = {slot.case: own for slot in wanted if (own := [r for r in records if fills(spec, r, slot)])}
    if not found:
        # Where there are cases, an output without a case's name in front would hide the array over them.
        prefix = f"{records[-1].slot.case or 'output'}." if wanted[0].case else ""
        outputs = {prefix + name: value for name, value in records[-1].outputs.items()}
        return records[-1]._replace(outputs=outputs, slot=ONLY, mark=Mark.OTHER_CASES)
    parts = {case: _averaged(own) for case, own in found.items()}
    last = list(parts.values())[-1]
    inputs = dict(wanted[0].inputs)
    variables = {n: v for n, v in (last.design.variables | dict(last.slot.inputs)).items() if n not in inputs}
    design = records[-1].design._replace(names=tuple(variables), values=tuple(variables.values()))
    if not inputs and "" in parts:
        return last._replace(design=design, slot=ONLY)
    failed = [part for part in parts.items() if part[1].status != "ok"]
    missing = [slot.case for slot in wanted if slot.case not in parts]
    messages = [f"case {case}: {part.message}" for case, part in failed or parts.items() if part.message]
    return last._replace(
        design=design,
        outputs={f"{case}.{name}": value for case, part in parts.items() for name, value in part.outputs.items()},
        status=failed[0][1].status if failed else "ok",
        message=f"not yet simulated in the case {listed(missing)}" if missing and not failed else "".join(messages[:1]),
        seconds=sum(part.seconds for part in parts.values()),
        slot=ONLY,
        mark=Mark.INCOMPLETE if missing and not failed else max(part.mark for part in parts.values()),
    )


def _averaged(records: list[Simulation]) -> Simulation:
    """A failed measurement counts only if there is no other."""
    good = [record for record in records if record.status == "ok"] or records[-1:]
    return good[-1] if len(good) == 1 else good[-1]._replace(outputs=averaged([record.outputs for record in good]))


def averaged(measurements: Sequence[Mapping[str, Output]]) -> dict[str, Output]:
    """The mean of each output's finite numbers, or of its equally long arrays. Of anything else, the last."""
    means: dict[str, Output] = {}
    for name in dict.fromkeys(name for outputs in measurements for name in outputs):
        values = [outputs[name] for outputs in measurements if name in outputs]
        numbers = [value for value in values if isinstance(value, int | float) and math.isfinite(value)]
        if numbers:
            same = len(set(numbers)) == 1
            means[name] = numbers[0] if same else math.fsum(number / len(numbers) for number in numbers)
        elif all(isinstance(value, array) for value in values) and len(set(map(np.shape, values))) == 1:
            means[name] = array("d", np.mean(np.array(values), axis=0))
        else:
            means[name] = values[-1]
    return means


def by_case(spec: Spec, outputs: Mapping[str, Output], like: Slot = ONLY) -> dict[Slot, dict[str, Output]]:
    """Outputs that were given for a whole evaluation. One without a case's name in front holds for every case."""
    named = [(*spec.split_case(name), value) for name, value in outputs.items()]
    per_case = {name for case, name, _ in named if case}
    return {
        slot: {name: value for case, name, value in named if (case == slot.case if name in per_case else True)}
        for slot in slots(spec, like)
    }


def is_usable(spec: Spec, record: Simulation) -> bool:
    """Whether one simulation gave all that its case must give, or a broken constraint that makes that needless."""
    for name, rule in spec.constraints.items() if record.status == "ok" else ():
        case, output = spec.split_case(name)
        value = record.outputs.get(output) if case in ("", record.slot.case) and spec.needs(name) == {name} else None
        if isinstance(value, int | float) and (value < rule.lower or value > rule.upper):
            return True
    values: list[Value | array[float] | None] = [record.outputs.get(name) for name in spec.needed_in(record.slot.case)]
    return record.status == "ok" and all(value is not None and value == value for value in values)
