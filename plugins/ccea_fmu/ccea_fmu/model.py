"""What an FMU says about itself, and the checks of a design file's names against that."""

from __future__ import annotations

import difflib
import hashlib
import math
import zipfile
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import fmpy

from ccea_design import Variable

_REALS = ("Real", "Float32", "Float64")
_NO_NUMBERS = ("String", "Binary", "Clock")
_NO_BOUND = 1e30  # tools write a huge number for a bound that is not there


class Model:
    """Raises ValueError, with what to do about it, for a file or a name that cannot be used."""

    def __init__(self, file: object) -> None:
        if not isinstance(file, str) or not (path := Path(file.replace("\\", "/")).expanduser()).is_file():
            beside = [other.name for other in Path().glob("*.fmu")]
            raise ValueError(
                f"file = {file!r} is not there; paths start at the design file's folder.{_hint(str(file), beside)}"
            )
        if not zipfile.is_zipfile(path):
            raise ValueError(f"file = {file!r} is not an FMU, which is a zip archive. Export the model again.")
        self.path, self.name = path.absolute(), path.name
        self.description: Any = fmpy.read_model_description(str(path), validate=False)
        if not (self.description.coSimulation or self.description.modelExchange):
            raise ValueError(f"{self.name} is for neither co-simulation nor model exchange. Export it for one of them.")
        self._variables: dict[str, Any] = {variable.name: variable for variable in self.description.modelVariables}
        self._settable = {name: variable for name, variable in self._variables.items() if _is_settable(variable)}

    @property
    def title(self) -> str:
        return str(self.description.description or self.description.modelName)

    @property
    def digest(self) -> str:
        """Changes whenever the file does."""
        digest = hashlib.sha256()
        with self.path.open("rb") as stream:
            while block := stream.read(1 << 20):
                digest.update(block)
        return digest.hexdigest()

    def check_platform(self) -> None:
        """Asked only where the FMU is simulated, since a cluster may run another system than the user's machine."""
        if fmpy.platform not in (platforms := fmpy.supported_platforms(str(self.path))):
            raise ValueError(
                f"{self.name} has no binary for {fmpy.platform}; it has {', '.join(platforms) or 'none'}. Export it "
                "for this system, or, if it has its C code, run: fmpy compile " + self.name
            )

    def recorded(self, names: list[str]) -> list[str]:
        """These names, or by default those of the FMU's own outputs."""
        numeric = {name: variable for name, variable in self._variables.items() if variable.type not in _NO_NUMBERS}
        for name in names:
            if name not in numeric and name != "time":
                raise ValueError(f"outputs: {name!r} is no number in {self.name}.{_hint(name, numeric)}")
        if not (names := names or [name for name, variable in numeric.items() if variable.causality == "output"]):
            raise ValueError(f"{self.name} declares no outputs. Name what to record under outputs.{_hint('', numeric)}")
        return [name for name in names if name != "time"]

    def declared(self, name: str) -> Variable:
        """A parameter as a variable, with the FMU's own range and unit."""
        parameter = self._parameter(name, "vary: ")
        if parameter.type == "Boolean":
            return Variable(name, choices=[False, True])
        if parameter.type == "Enumeration" and parameter.declaredType:
            return Variable(name, choices=[int(item.value) for item in parameter.declaredType.items])
        lower, upper = (_attribute(parameter, key) for key in ("min", "max"))
        if lower is None or upper is None or not -_NO_BOUND < float(lower) < float(upper) < _NO_BOUND:
            raise ValueError(
                f"vary: {self.name} gives {name!r} no range (min = {lower}, max = {upper}). "
                "Take it out of vary, and give its range under [variables]."
            )
        kind = "real" if parameter.type in _REALS else "integer"
        return Variable(name, float(lower), float(upper), type=kind, unit=_attribute(parameter, "unit"))

    def start_values(self, design: Mapping[str, Any]) -> dict[str, Any]:
        """A vector sets an array parameter, or else `name[1]`, `name[2]` and so on, as Modelica tools export one."""
        values: dict[str, Any] = {}
        for name, value in design.items():
            if isinstance(value, list) and name not in self._variables:
                values |= {f"{name}[{index}]": item for index, item in enumerate(value, 1)}
            else:
                values[name] = value
        for name, value in values.items():
            kind = self._parameter(name, "the variable ", " If the FMU is not to get it, list it under ignore.").type
            if not all(_suits(kind, item) for item in (value if isinstance(value, list) else [value])):
                raise ValueError(
                    f"{name} = {value!r}, but in {self.name} its type is {kind}. Correct it under [variables]."
                )
        return values

    def _parameter(self, name: str, place: str, advice: str = "") -> Any:
        if name in self._settable:
            return self._settable[name]
        if name in self._variables:
            raise ValueError(f"{place}{name!r} cannot be set in {self.name}. Export it as a parameter.")
        raise ValueError(f"{place}{name!r} is no parameter of {self.name}.{_hint(name, self._settable)}{advice}")


def _is_settable(variable: Any) -> bool:
    if variable.variability == "constant":
        return False
    is_fmi1_parameter = variable.variability == "parameter" and variable.start is not None
    return variable.causality in ("parameter", "input") or variable.initial == "exact" or is_fmi1_parameter


def _suits(kind: str, value: object) -> bool:
    """FMPy would cut 2.7 to 2 without a word, and the table would then show what was not simulated."""
    if kind == "String" or isinstance(value, str):
        return kind == "String" and isinstance(value, str)
    if kind == "Boolean":
        return value in (0, 1)
    return isinstance(value, int | float) and (kind in _REALS or value == math.floor(value))


def _attribute(variable: Any, key: str) -> Any:
    own = getattr(variable, key)
    return getattr(variable.declaredType, key, None) if own is None else own


def _hint(name: str, known: Collection[str]) -> str:
    if close := difflib.get_close_matches(name, known, n=1):
        return f" Did you mean {close[0]!r}?"
    return f" There are: {', '.join(list(known)[:20])}{', ...' if len(known) > 20 else '.'}" if known else ""
