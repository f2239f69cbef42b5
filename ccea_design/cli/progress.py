"""Live progress on a terminal, and an occasional plain line elsewhere."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from ccea_design.cli import terminal
from ccea_design.errors import listed
from ccea_design.results import brief
from ccea_design.run.solve.progress import BestSoFar, Progress

_REGIONS_SHOWN, _OBJECTIVES_SHOWN = 8, 6
_ELSEWHERE = "Trying quite different designs, since the best ones have stopped improving"
_STOPPING = "Waiting for the evaluations that are running. Press Ctrl-C again to end them now."


@contextmanager
def showing_progress(live: bool) -> Iterator[Callable[[Progress], None]]:
    if not (live and terminal.err.is_interactive):
        yield _PlainLines()
        return
    options = {"transient": True, "auto_refresh": False, "redirect_stdout": False, "redirect_stderr": False}
    with Live(Text("Starting"), console=terminal.err, **options) as display:  # type: ignore[arg-type]
        display.refresh()
        yield lambda progress: display.update(_panel(progress), refresh=True)


class _PlainLines:
    """Lines come further apart as the run goes on, up to one a minute, and only when there is news."""

    def __init__(self) -> None:
        self._started = time.monotonic()
        self._due, self._spent, self._warned = self._started + 2, -1, False

    def __call__(self, progress: Progress) -> None:
        if progress.stopping and progress.running and not self._warned:
            self._warned = True
            terminal.say(terminal.err, _STOPPING)
        if (now := time.monotonic()) >= self._due and progress.spent != self._spent:
            self._due, self._spent = now + min(max(5, (now - self._started) / 4), 60), progress.spent
            regions = ", ".join(f"{name} {held}/{asked}" for name, held, asked in progress.regions[:_REGIONS_SHOWN])
            counts = f"{progress.spent}/{progress.budget} {progress.counting}, {_details(progress)}; {regions}"
            terminal.say(terminal.err, ". ".join([counts, *outlook(progress)]))


def _panel(progress: Progress) -> Group:
    grid = Table.grid(padding=(0, 1))
    grid.add_column(no_wrap=True, max_width=16)
    grid.add_column()
    grid.add_column(justify="right", no_wrap=True)
    grid.add_column(no_wrap=True)
    bars = [(progress.counting.capitalize(), progress.spent, progress.budget), *progress.regions[:_REGIONS_SHOWN]]
    for index, (name, done, total) in enumerate(bars):
        bar = ProgressBar(total=total, completed=done, width=20, complete_style="cyan", finished_style="green")
        grid.add_row(Text(terminal.clean(name)), bar, f"{done}/{total}", "designs" if index else _details(progress))
    lines = [Text(terminal.clean(line)) for line in outlook(progress)]
    return Group(grid, *lines, *([Text(_STOPPING, "yellow")] if progress.stopping else []))


def outlook(progress: Progress) -> list[str]:
    """The best values in each region, each of which may come from another design, and what the models still expect.

    They expect that of the best designs' own valley, so it is left out while the search looks in others.
    """
    lines = list(dict.fromkeys(map(_best_values, progress.best[:_REGIONS_SHOWN])))
    if progress.looking_elsewhere:
        lines.append(_ELSEWHERE)
    elif (gain := progress.expected_gain) is not None:
        lines.append(f"Predicted gain still to come: {_gain_in_words(gain)}")
    return lines


def _best_values(best: BestSoFar) -> str:
    values = listed(
        [f"{name} {brief(value, 4)} {unit}".rstrip() for name, value, unit in best.values], _OBJECTIVES_SHOWN
    )
    if best.region is None:
        return f"Best so far: {values}"
    return f"Best so far in {best.region}: {values}" if best.reached else f"Nearest to {best.region} so far: {values}"


def _gain_in_words(gain: float) -> str:
    """The gain is a share of a region's extent. Early on that is tiny, and a share above 1 means nothing."""
    if not gain < 1:
        return "large"
    share = "under 0.1%" if gain < 0.001 else f"{gain:.{1 if gain < 0.1 else 0}%}"
    return f"{share} of the table's extent"


def _details(progress: Progress) -> str:
    left = [] if progress.seconds_left is None else [f"up to {_duration(progress.seconds_left)} left"]
    return ", ".join([f"{progress.failed} failed", *left])


def _duration(seconds: float) -> str:
    for unit, size, most in (("s", 1, 100), ("min", 60, 100), ("h", 3600, 48)):
        if seconds < size * most:
            return f"{seconds / size:.{int(unit == 'h')}f} {unit}"
    return f"{seconds / 86400:.1f} days"
