"""Any FMU as a problem for ccea-design: its parameters are variables, and what it records are arrays.

Every run imports every installed plugin, so FMPy is imported only once a design file asks for an FMU.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ccea_design import Problem, hookimpl


def fmu(
    file: str,
    outputs: Sequence[str] = (),
    vary: Sequence[str] = (),
    ignore: Sequence[str] = (),
    start_time: float | None = None,
    stop_time: float | None = None,
    interval: float | None = None,
    tolerance: float | None = None,
    may_end_early: bool = False,
    logging: bool = False,
) -> Problem:
    """An FMU, as exported by Modelica tools and Simulink: variables set its parameters, and its outputs are curves."""
    from ccea_fmu.experiment import Experiment
    from ccea_fmu.model import Model
    from ccea_fmu.simulation import Simulation

    model = Model(file)
    experiment = Experiment(start_time, stop_time, interval, tolerance, may_end_early, logging)
    experiment.completed(model)  # so that a wrong option is reported before any simulation
    recorded = model.recorded(_names("outputs", outputs))
    ignored = frozenset(_names("ignore", ignore))
    return Problem(
        Simulation(model, experiment, recorded, ignored),
        variables=[model.declared(name) for name in _names("vary", vary)],
        description=model.title,
        version=model.digest,
        inputs=[given for given in model.inputs() if given.name not in ignored],
        outputs=model.curves(recorded),
    )


def _names(option: str, given: object) -> list[str]:
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise ValueError(f'{option} = {given!r} must be a list of names, such as ["a", "b.c"].')
    return list(dict.fromkeys(names))


@hookimpl
def ccea_problems() -> dict[str, Callable[..., Problem]]:
    return {"fmu": fmu}
