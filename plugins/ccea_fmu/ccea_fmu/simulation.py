"""One simulation of an FMU."""

from __future__ import annotations

import contextlib
import os
import shutil
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import fmpy
import numpy as np
from fmpy.simulation import apply_start_values, instantiate_fmu

import ccea_design
from ccea_fmu.experiment import Experiment
from ccea_fmu.model import Model, curve_names

_LOG_LINES = 10
# A variable may take the place of these options, so that they can have a coarse value.
_AS_VARIABLES = ("interval", "tolerance")
_EVENTS_AT_ONE_TIME = 1000  # under model exchange, events may follow each other with no time between them


@dataclass(frozen=True)
class Simulation:
    """The problem's function. Each design gets a new instance of the FMU, so none sees another's state."""

    model: Model
    experiment: Experiment
    outputs: list[str]
    ignored: frozenset[str]

    def __call__(self, design: dict[str, Any]) -> dict[str, Any]:
        self.model.check_platform()
        given = {name: value for name, value in design.items() if name not in self.ignored}
        options = {name: given.pop(name) for name in _AS_VARIABLES if name in given and not self.model.has(name)}
        experiment, values = replace(self.experiment, **options).completed(self.model), self.model.start_values(given)
        log: deque[str] = deque(maxlen=_LOG_LINES)
        try:
            with _unpacked(self.model.path) as folder:
                result = self._simulate(folder, experiment, values, log)
            end, start, stop = result["time"][-1], experiment.start_time or 0, experiment.stop_time or 0
            if end < stop - 1e-9 * (stop - start) and not experiment.may_end_early:
                raise RuntimeError(
                    f"it ended at {end:g} s of {stop:g} s. If that is no fault, set may_end_early = true."
                )
        except Exception as error:
            raise RuntimeError("\n".join([f"{self.model.name}: {error}", *log])) from None
        return dict(_curves(result))

    def _simulate(self, folder: Path, experiment: Experiment, values: dict[str, Any], log: deque[str]) -> Any:
        def note(*arguments: Any) -> None:
            """The message comes last in every version of FMI."""
            log.append((arguments[-1] or b"").decode(errors="replace"))
            print(log[-1])

        description = self.model.sized(values)
        instance = instantiate_fmu(str(folder), description, debug_logging=experiment.logging, logger=note)
        try:
            if structural := {name: value for name, value in values.items() if self.model.is_structural(name)}:
                instance.enterConfigurationMode()
                apply_start_values(instance, description, structural)
                instance.exitConfigurationMode()
            return fmpy.simulate_fmu(
                str(folder),
                validate=True,  # with a description given, this only refuses start values that could not be set
                model_description=description,
                fmu_instance=instance,
                start_values={name: value for name, value in values.items() if name not in structural},
                output=self.outputs,
                start_time=experiment.start_time,
                stop_time=experiment.stop_time,
                output_interval=experiment.interval,
                relative_tolerance=experiment.tolerance,
                step_finished=_Clock(experiment, patience=0 if description.coSimulation else _EVENTS_AT_ONE_TIME),
            )
        finally:
            instance.freeInstance()


class _Clock:
    """Called after each step. Fails once time has stood still for more than `patience` steps, and thins the record."""

    def __init__(self, experiment: Experiment, patience: int) -> None:
        self._experiment, self._patience = experiment, patience
        self._time, self._steps, self._idle = experiment.start_time or 0.0, 0, 0

    def __call__(self, time: float, recorder: Any) -> bool:
        self._idle = 0 if time > self._time else self._idle + 1
        if self._idle > self._patience:
            cause = "events follow each other without end" if self._patience else "the FMU discards the next step"
            advice = "" if self._patience else " A shorter interval may help."
            raise RuntimeError(f"time stands still at {time:g} s: {cause}.{advice}")
        if self._steps % self._experiment.stride:
            del recorder.rows[-2]  # that of the step before, which is now known not to be the last
        self._time, self._steps = time, self._steps + 1
        return True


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
    for name in result.dtype.names:
        samples = np.asarray(result[name], dtype=float)
        yield from zip(curve_names(name, samples.shape[1:]), samples.reshape(len(samples), -1).T.copy())
