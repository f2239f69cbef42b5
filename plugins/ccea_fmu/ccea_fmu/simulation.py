"""One simulation of an FMU."""

from __future__ import annotations

import contextlib
import math
import os
import shutil
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import fmpy
import numpy as np
from fmpy.simulation import instantiate_fmu

import ccea_design
from ccea_fmu.model import Model

_MOST_SAMPLES = 1_000_000  # ccea-design's limit for an array
_LOG_LINES = 10


@dataclass(frozen=True)
class Experiment:
    """The options that say how the FMU is run. None leaves the choice to the FMU, or else to FMPy."""

    start_time: float | None
    stop_time: float | None
    interval: float | None
    tolerance: float | None
    may_end_early: bool
    logging: bool

    def completed(self, model: Model) -> Experiment:
        """With both times filled in. Raises ValueError for a wrong option."""
        for option in ("start_time", "stop_time", "interval", "tolerance"):
            if (value := getattr(self, option)) is None:
                continue
            if type(value) not in (int, float) or not math.isfinite(value):
                raise ValueError(f"{option} = {value!r} must be a number, without quotes.")
            if value <= 0 and option in ("interval", "tolerance"):
                raise ValueError(f"{option} = {value!r} must be above 0.")
        for option in ("may_end_early", "logging"):
            if not isinstance(value := getattr(self, option), bool):
                raise ValueError(f"{option} = {value!r} must be true or false.")
        default = model.description.defaultExperiment
        start = float(getattr(default, "startTime", None) or 0) if self.start_time is None else self.start_time
        if (stop := getattr(default, "stopTime", None) if self.stop_time is None else self.stop_time) is None:
            raise ValueError(f"{model.name} does not say how long to simulate. Give stop_time, in seconds.")
        if not start < float(stop):
            raise ValueError(f"stop_time = {stop} must be above start_time = {start}. Correct one of them.")
        if self.interval and (float(stop) - start) / self.interval >= _MOST_SAMPLES:
            raise ValueError(f"interval = {self.interval} gives more than {_MOST_SAMPLES:,} values. Make it longer.")
        return replace(self, start_time=start, stop_time=float(stop))


@dataclass(frozen=True)
class Simulation:
    """The problem's function. Each design gets a new instance of the FMU, so none sees another's state."""

    model: Model
    experiment: Experiment
    outputs: list[str]
    ignored: frozenset[str]

    def __call__(self, design: dict[str, Any]) -> dict[str, Any]:
        self.model.check_platform()
        values = self.model.start_values({name: value for name, value in design.items() if name not in self.ignored})
        log: deque[str] = deque(maxlen=_LOG_LINES)
        try:
            with _unpacked(self.model.path) as folder:
                result = self._simulate(folder, values, log)
            end, start, stop = result["time"][-1], self.experiment.start_time or 0, self.experiment.stop_time or 0
            if end < stop - 1e-9 * (stop - start) and not self.experiment.may_end_early:
                raise RuntimeError(
                    f"it ended at {end:g} s of {stop:g} s. If that is no fault, set may_end_early = true."
                )
        except Exception as error:
            raise RuntimeError("\n".join([f"{self.model.name}: {error}", *log])) from None
        return dict(_curves(result))

    def _simulate(self, folder: Path, values: dict[str, Any], log: deque[str]) -> Any:
        def note(*arguments: Any) -> None:
            """The message comes last in every version of FMI."""
            log.append((arguments[-1] or b"").decode(errors="replace"))
            print(log[-1])

        description, experiment = self.model.description, self.experiment
        instance = instantiate_fmu(str(folder), description, debug_logging=experiment.logging, logger=note)
        try:
            return fmpy.simulate_fmu(
                str(folder),
                validate=True,  # with a description given, this only refuses start values that could not be set
                model_description=description,
                fmu_instance=instance,
                start_values=values,
                output=self.outputs,
                start_time=experiment.start_time,
                stop_time=experiment.stop_time,
                output_interval=experiment.interval,
                relative_tolerance=experiment.tolerance,
            )
        finally:
            instance.freeInstance()


@contextlib.contextmanager
def _unpacked(fmu: Path) -> Iterator[Path]:
    """The FMU's files. Meanwhile the process is in the evaluation's folder, so that what the FMU writes stays apart."""
    work, before = ccea_design.current().folder.absolute(), Path.cwd()
    os.chdir(work)
    try:
        yield Path(fmpy.extract(str(fmu), str(work / "fmu")))
    finally:
        os.chdir(before)
        shutil.rmtree(work / "fmu", ignore_errors=True)
        with contextlib.suppress(OSError):
            work.rmdir()


def _curves(result: Any) -> Iterator[tuple[str, Any]]:
    """An array variable of FMI 3 gives one curve for each element, numbered from 1 as in Modelica."""
    for name in result.dtype.names:
        samples = np.asarray(result[name], dtype=float)
        for index in np.ndindex(samples.shape[1:]):
            suffix = f"[{','.join(str(place + 1) for place in index)}]" if index else ""
            yield name + suffix, samples[(slice(None), *index)].copy()
