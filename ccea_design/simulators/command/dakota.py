"""The parameters and results files of Dakota's fork interface."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass

from ccea_design.errors import counted, listed, shown
from ccea_design.problem import Value
from ccea_design.simulators.command.outputs import OutputError, number
from ccea_design.simulators.command.templates import spelt

PARAMETERS, RESULTS = "params.in", "results.out"
KINDS = ("real", "integer", "string", "discrete real")

_UNIT = re.compile(r"\[[^-+.\d\[\]][^\]]*\]")  # a label such as [kg]
_MISPRINT = re.compile(r"(?!\d+[^\W\d])[-+.]?\d")  # such as 2,5; but 1st_mode is a label
# Dakota's own Python reader insists on this indent in the APREPRO layout.
_INDENT = " " * 20
_APREPRO_TAGS = {
    "variables": "DAKOTA_VARS",
    "functions": "DAKOTA_FNS",
    "derivative_variables": "DAKOTA_DER_VARS",
    "analysis_components": "DAKOTA_AN_COMPS",
    "eval_id": "DAKOTA_EVAL_ID",
    "metadata": "DAKOTA_METADATA",
}


@dataclass(frozen=True)
class Dakota:
    """`kinds` gives each variable one of `KINDS`. Those in `state` come last, as Dakota's state variables do."""

    aprepro: bool
    kinds: dict[str, str]
    responses: tuple[str, ...]
    state: frozenset[str] = frozenset()

    @property
    def names(self) -> list[str]:
        """The variables in the order of the parameters file."""
        return sorted(self.kinds, key=lambda name: (name in self.state, KINDS.index(self.kinds[name])))

    def parameters(self, design: Mapping[str, Value], evaluation: int) -> str:
        names = self.names
        reals = [name for name in names if self.kinds[name] == "real" and name not in self.state]
        lines = [
            self._count("variables", len(names)),
            *(self._line(name, self._value(self.kinds[name], design[name])) for name in names),
            self._count("functions", len(self.responses)),
            *(self._line(f"ASV_{index}:{name}", "1") for index, name in enumerate(self.responses, 1)),
            self._count("derivative_variables", len(reals)),
            *(self._line(f"DVV_{index}:{name}", str(index)) for index, name in enumerate(reals, 1)),
            self._count("analysis_components", 0),
            self._count("eval_id", evaluation),
            self._count("metadata", 0),
        ]
        return "".join(lines)

    def results(self, text: str) -> dict[str, Value]:
        if text.lstrip()[:4].lower() == "fail":
            raise OutputError(f"the driver reported a failure in {RESULTS}: {text.strip().splitlines()[0][:200]}")
        values: list[Value] = []
        labelled = True
        for match in re.finditer(r"\S+", text):
            word = match[0]
            if word.startswith("[") and not _UNIT.fullmatch(word):  # gradients and Hessians follow all the values
                break
            if (found := number(word)) is not None and (labelled or word not in self.responses):
                values.append(found)
                labelled = False
            elif labelled or not word.strip("*") or (_MISPRINT.match(word) and word not in self.responses):
                raise OutputError(f"{RESULTS} has {shown(word)} where a number should be")
            elif word in self.responses and [word] != list(self.responses[len(values) - 1 : len(values)]):
                raise OutputError(
                    f"value {len(values)} in {RESULTS} is labelled {word}, but responses has the order "
                    f"{listed(self.responses)}"
                )
            else:
                labelled = True
        if len(values) != len(self.responses):
            raise OutputError(
                f"{RESULTS} has {counted(len(values), 'value')}, but responses names {len(self.responses)}"
            )
        return dict(zip(self.responses, values))

    def _value(self, kind: str, value: Value) -> str:
        if kind == "string":
            return f'"{spelt(value)}"' if self.aprepro else spelt(value)
        if kind == "integer":
            return str(value)
        short = f"{value:.15e}"  # Dakota's form, unless it would lose the last digit
        return short if float(short) == value else f"{value:.16e}"

    def _count(self, tag: str, count: int) -> str:
        return self._line(_APREPRO_TAGS[tag] if self.aprepro else tag, str(count))

    def _line(self, tag: str, value: str) -> str:
        return f"{_INDENT}{{ {tag:<15} = {value:>23} }}\n" if self.aprepro else f"{_INDENT}{value:>23} {tag}\n"
