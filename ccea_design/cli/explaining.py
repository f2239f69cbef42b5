"""What `explain` does."""

from __future__ import annotations

import math
from pathlib import Path

from rich.cells import cell_len
from rich.console import Console

from ccea_design import api
from ccea_design.analysis.importance import Drivers, Verdict
from ccea_design.cli import terminal
from ccea_design.cli.actions import print_json, warn_if_edited
from ccea_design.config.spec import Spec
from ccea_design.errors import counted, listed
from ccea_design.report import explanation

# A variable gets a bar if it is among the first so many, and its importance does not round to 0 %.
_BARS, _LEAST_SHARE = 8, 0.005
_BAR_WIDTH = 30


def explain(run: Path, as_json: bool) -> None:
    summary = api.inspect(run)
    warn_if_edited(run)
    spec, found, console = summary.spec, explanation.explain(summary), terminal.out
    if as_json:
        print_json({name: explanation.as_data(spec, drivers) for name, drivers in found.drivers.items()})
        return
    terminal.prose(console, "Which variables matter", "bold cyan")
    terminal.prose(console, _introduction(found), "dim")
    for name, drivers in found.drivers.items():
        _print_drivers(console, spec, name, drivers)
    for heading, sentences in (
        (f"The table's {counted(len(summary.result.front), 'design')}", found.table),
        ("Where evaluations fail", [found.failures] if found.failures else []),
    ):
        if sentences:
            terminal.say(console)
            terminal.prose(console, heading, "bold cyan")
            terminal.prose(console, "\n".join(sentences))


def _introduction(found: explanation.Explanation) -> str:
    text = (
        "A bar is the share of an output's variation, over the whole of the bounds, that the variable takes part in. "
        "Variables that act together each count that part, so the shares may add up to over 100%."
    )
    if any(drivers.fit is not None and drivers.verdict != Verdict.FORMULA for drivers in found.drivers.values()):
        text += (
            f" The models are fitted to {counted(found.designs, 'evaluation')}. A fit of 1 is perfect, and 0 useless."
        )
    return text


def _rounded_down(fit: float) -> str:
    """So that no model reads as perfect, or as good enough, when it is not."""
    return f"{math.floor(100 * fit + 1e-9) / 100 if math.isfinite(fit) else fit:.2f}"


def _print_drivers(console: Console, spec: Spec, name: str, drivers: Drivers) -> None:
    source = "" if drivers.fit is None else f": predicted by a model, fit {_rounded_down(drivers.fit)}"
    if drivers.verdict == Verdict.FORMULA:
        source = ": computed from its formula"
    decades = ", by decades" if name in spec.objectives and spec.objectives[name].log else ""
    terminal.say(console)
    terminal.prose(console, f"{name}{decades}{source}", "bold")
    if not drivers.importance:
        terminal.prose(console, f"No importances. {explanation.why_withheld(spec, drivers.verdict)}", "yellow")
        if drivers.nearby:
            terminal.prose(console, f"Near the table's designs, it responds most to {listed(drivers.nearby)}.")
        return
    ranked = sorted(drivers.importance.items(), key=lambda item: -item[1])
    shown = [item for item in ranked[:_BARS] if item[1] >= _LEAST_SHARE] or ranked[:1]
    width = max(cell_len(variable) for variable, _ in shown)
    for variable, share in shown:
        bar = ("#" if console.options.ascii_only else "█") * round(share * _BAR_WIDTH)
        terminal.say(console, f"  {variable}{' ' * (width - cell_len(variable))}  {share:4.0%}  {bar}".rstrip())
    if rest := ranked[len(shown) :]:
        names = ", ".join(variable for variable, _ in rest) if len(rest) <= _BARS else f"{len(rest):,} other variables"
        most = "under 1%" if rest[0][1] < 2 * _LEAST_SHARE else f"at most {math.ceil(100 * rest[0][1])}%"
        terminal.prose(console, f"  {names}: {most}{' each' if len(rest) > 1 else ''}", "dim")
