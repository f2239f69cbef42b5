"""What an FMU says about itself, and the checks of a design file's names against that."""

from __future__ import annotations

import copy
import difflib
import hashlib
import itertools
import math
import zipfile
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import fmpy

from ccea_design import Input, Variable
from ccea_fmu.parameters import NO_NUMBERS, REALS, as_input, attribute, enumerated, is_settable, mistake, stated_range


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
        try:
            self.description: Any = _read_description(path)
        except Exception as error:  # FMPy raises plain exceptions, and those of the zip and XML readers
            raise ValueError(f"{self.name} has no modelDescription.xml that can be read: {error}") from error
        if not (self.description.coSimulation or self.description.modelExchange):
            raise ValueError(f"{self.name} is for neither co-simulation nor model exchange. Export it for one of them.")
        self._variables: dict[str, Any] = {variable.name: variable for variable in self.description.modelVariables}
        self._settable = {name: variable for name, variable in self._variables.items() if is_settable(variable)}
        self._vectors: dict[str, list[Any]] = {}
        for stem in [name[:-3] for name in self._settable if name.endswith("[1]") and name[:-3] not in self._variables]:
            elements = (self._settable.get(f"{stem}[{index}]") for index in itertools.count(1))
            self._vectors[stem] = list(itertools.takewhile(lambda element: element is not None, elements))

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

    @property
    def needs_equal_steps(self) -> bool:
        co_simulation = self.description.coSimulation
        return bool(co_simulation) and not co_simulation.canHandleVariableCommunicationStepSize

    @property
    def own_step(self) -> float | None:
        """The step that a co-simulation FMU asks for, in seconds."""
        default = getattr(self.description.defaultExperiment, "stepSize", None)
        return float(self.description.coSimulation.fixedInternalStepSize or default or 0) or None

    def recorded(self, names: list[str]) -> list[str]:
        """These names, or by default those of the FMU's own outputs. An array's element stands for the array."""
        numeric = {name: variable for name, variable in self._variables.items() if variable.type not in NO_NUMBERS}
        arrays = {name for name, variable in numeric.items() if variable.shape}
        names = [stem if (stem := name.rpartition("[")[0]) in arrays else name for name in names]
        for name in names:
            if name not in numeric and name != "time":
                raise ValueError(f"outputs: {name!r} is no number in {self.name}.{_hint(name, numeric)}")
        if not (names := names or [name for name, variable in numeric.items() if variable.causality == "output"]):
            raise ValueError(
                f"{self.name} declares no output that is a number. Name what to record under outputs."
                + _hint("", numeric)
            )
        return [name for name in dict.fromkeys(names) if name != "time"]

    def curves(self, recorded: list[str]) -> dict[str, str | None]:
        """The unit of each curve that these variables give."""
        return {
            curve: attribute(self._variables[name], "unit")
            for name in recorded
            for curve in curve_names(name, self._variables[name].shape or ())
        }

    def inputs(self) -> list[Input]:
        """All that can be set, and each vector `k` that stands for `k[1]`, `k[2]` and so on."""
        groups = {name: [variable] for name, variable in self._settable.items()} | self._vectors
        return [as_input(name, variables) for name, variables in groups.items()]

    def declared(self, name: str) -> Variable:
        """A parameter as a variable, with the FMU's own range and unit. An array becomes a vector, row by row."""
        parameter, *others = self._vectors.get(name) or [self._parameter(name, "vary: ")]
        size = len(others) + 1 if name in self._vectors else math.prod(parameter.shape) if parameter.shape else None
        advice = "Take it out of vary, and give its values under [variables]."
        if parameter.type in NO_NUMBERS:
            raise ValueError(f"vary: in {self.name}, {name!r} is a {parameter.type}, which has no range. {advice}")
        if any(as_input(name, [other]) != as_input(name, [parameter]) for other in others):
            raise ValueError(f"vary: in {self.name}, the elements of {name!r} differ in range or unit. {advice}")
        if parameter.type == "Boolean":
            return Variable(name, choices=[False, True], size=size)
        if items := enumerated(parameter):
            return Variable(name, choices=[item for item in items if not mistake(parameter, item)], size=size)
        lower, upper = stated_range(parameter)
        if lower is None or upper is None or not lower < upper:
            stated = " and ".join(
                f"no {key}" if bound is None else f"{key} = {bound:g}"
                for key, bound in (("min", lower), ("max", upper))
            )
            raise ValueError(f"vary: {self.name} gives {name!r} no range: it has {stated}. {advice}")
        kind = "real" if parameter.type in REALS else "integer"
        return Variable(name, lower, upper, type=kind, unit=attribute(parameter, "unit"), size=size)

    def start_values(self, design: Mapping[str, Any]) -> dict[str, Any]:
        """A vector sets an array parameter, or else `name[1]`, `name[2]` and so on, as Modelica tools export one."""
        values: dict[str, Any] = {}
        for name, value in design.items():
            if name not in self._variables and (isinstance(value, list) or len(self._vectors.get(name, ())) == 1):
                values |= {f"{name}[{index}]": item for index, item in enumerate(_items(value), 1)}
            else:
                values[name] = value
        for name, value in values.items():
            parameter = self._parameter(name, "", " If the FMU is not to get it, list it under ignore.")
            if reason := next(filter(None, (mistake(parameter, item) for item in _items(value))), ""):
                raise ValueError(f"{name} = {value!r}, but in {self.name} {reason}. Correct it in the design file.")
        for name, value in values.items():
            shape = self._shape(self._variables[name], values)
            if len(_items(value)) != math.prod(shape):
                raise ValueError(
                    f"{name} has size {len(_items(value))}, but in {self.name} it has size {math.prod(shape)}. "
                    "Correct it in the design file."
                )
            values[name] = _items(value) if shape else _items(value)[0]
        return values

    def has(self, name: str) -> bool:
        return name in self._variables or name in self._vectors

    def is_structural(self, name: str) -> bool:
        return bool(self._variables[name].causality == "structuralParameter")

    def sized(self, values: Mapping[str, Any]) -> Any:
        """The model's description, with each array as long as these values of the structural parameters make it."""
        if not any(map(self.is_structural, values)):
            return self.description
        description = copy.copy(self.description)
        description.modelVariables = [copy.copy(variable) for variable in description.modelVariables]
        for variable in description.modelVariables:
            variable.shape = self._shape(variable, values)
        if description.derivatives:
            description.numberOfContinuousStates, description.numberOfEventIndicators = (
                sum(math.prod(self._shape(unknown.variable, values)) for unknown in unknowns)
                for unknowns in (description.derivatives, description.eventIndicators)
            )
        return description

    @staticmethod
    def _shape(variable: Any, values: Mapping[str, Any]) -> tuple[int, ...]:
        return tuple(
            int(values.get(dimension.variable.name, length)) if dimension.variable else length
            for dimension, length in zip(variable.dimensions, variable.shape or ())
        )

    def _parameter(self, name: str, place: str, advice: str = "") -> Any:
        if name in self._settable:
            return self._settable[name]
        if name in self._variables:
            reason = "a constant" if self._variables[name].variability == "constant" else "calculated by the model"
            raise ValueError(
                f"{place}{name!r} cannot be set in {self.name}, where it is {reason}. Export it as a parameter.{advice}"
            )
        if name in self._vectors:
            raise ValueError(f"{place}{name!r} is a vector in {self.name}. Give it size = {len(self._vectors[name])}.")
        raise ValueError(f"{place}{name!r} is no parameter of {self.name}.{_hint(name, self._settable)}{advice}")


def _read_description(path: Path) -> Any:
    """As FMPy reads it, and with the `min` and `max` of unsigned integers, which FMPy leaves out."""
    description = fmpy.read_model_description(str(path), validate=False)
    if unsigned := [variable for variable in description.modelVariables if variable.type.startswith("UInt")]:
        with zipfile.ZipFile(path) as archive:
            root = ElementTree.fromstring(archive.read("modelDescription.xml"))
        elements = {int(element.attrib["valueReference"]): element for element in root.iterfind("ModelVariables/*")}
        for variable in unsigned:
            variable.min, variable.max = map(elements[variable.valueReference].get, ("min", "max"))
    return description


def curve_names(name: str, shape: tuple[int, ...]) -> list[str]:
    """An array variable of FMI 3 gives one curve for each element, numbered from 1 as in Modelica."""
    places = itertools.product(*(range(1, length + 1) for length in shape))
    return [f"{name}[{','.join(map(str, place))}]" for place in places] if shape else [name]


def _items(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _hint(name: str, known: Collection[str]) -> str:
    if close := difflib.get_close_matches(name, known, n=1):
        return f" Did you mean {close[0]!r}?"
    return f" There are: {', '.join(list(known)[:20])}{', ...' if len(known) > 20 else '.'}" if known else ""
