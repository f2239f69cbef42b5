"""For how long an FMU is simulated, and in which steps."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from fmpy.util import auto_interval

from ccea_fmu.model import Model

_MOST_SAMPLES = 1_000_000  # ccea-design's limit for an array
_USUAL_SAMPLES = 1000  # FMPy doubles an FMU's own step until there are no more than these


@dataclass(frozen=True)
class Experiment:
    """The options that say how the FMU is run. None leaves the choice to the FMU, or else to FMPy.

    Of the steps, only every `stride`th is recorded, and the last.
    """

    start_time: float | None
    stop_time: float | None
    interval: float | None
    tolerance: float | None
    may_end_early: bool
    logging: bool
    stride: int = 1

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
        timed = replace(self, start_time=start, stop_time=float(stop))
        return timed._in_equal_steps(model, float(stop) - start) if model.needs_equal_steps else timed

    def _in_equal_steps(self, model: Model, span: float) -> Experiment:
        """For an FMU that cannot shorten its last step, and so reaches `stop_time` only by steps that divide `span`."""
        own = model.own_step
        stride = 2 ** max(0, math.ceil(math.log2(span / own / _USUAL_SAMPLES))) if own else 1
        usual = self.interval or (own * stride if own else float(auto_interval(span)))
        if _divides(usual, span):
            return self
        if not self.interval and not own:
            return replace(self, interval=span / round(span / usual))
        if _divides(step := self.interval or own or usual, span):
            return replace(self, interval=step, stride=stride)
        if self.may_end_early:
            return self
        raise ValueError(
            f"{model.name} takes only equal steps, and steps of {step:g} s do not end at stop_time = "
            f"{self.stop_time:g}. Give a stop_time a whole number of steps after the start, or another interval."
        )


def _divides(step: float, span: float) -> bool:
    return math.isclose(round(span / step) * step, span)
