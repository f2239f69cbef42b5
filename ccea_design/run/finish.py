"""How a run stands: its summary, and the files that a solve or a tell leaves."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ccea_design.config.spec import Spec
from ccea_design.errors import SimulatorError
from ccea_design.evaluation.judge import outcomes_of
from ccea_design.evaluation.outcomes import Outcomes, State
from ccea_design.report import files
from ccea_design.report.page.commands import relative_path
from ccea_design.report.summary import Ending, Summary, summarise
from ccea_design.results import Stop
from ccea_design.run import baseline, beliefs
from ccea_design.run.checks import verification
from ccea_design.run.run import OpenRun
from ccea_design.run.solve.failures import explain_failure
from ccea_design.simulators import fingerprint
from ccea_design.store.database import Store
from ccea_design.store.records import Design, Mark, Simulation, Simulations, Stage


def described(run: OpenRun) -> dict[str, object]:
    """What the store needs to show the run without its design file."""
    path = run.spec.folder / Path(run.project.document.name).name
    file = fingerprint.of_files([path] if path.is_file() else [], run.spec.folder)
    way = relative_path(path, run.folder) if file and not run.project.source.function else ""
    return {
        "design": run.spec.snapshot(),
        "design_file": file,
        "design_path": way,
        "budget": run.budget,
        "checked_only": False,
    }


def summary_of(
    spec: Spec, store: Store, outcomes: Outcomes | None = None, busy: Callable[[], bool] = lambda: True
) -> Summary:
    stop = Stop(store.get("stop"))
    if stop == Stop.RUNNING and not busy():
        stop = Stop(store.get("stop"))  # it may just have ended
        stop = Stop.INTERRUPTED if stop == Stop.RUNNING else stop
    records = store.records()
    outcomes = outcomes or outcomes_of(spec, records)
    spec = baseline.with_limits(spec, outcomes, store) or spec
    ending = Ending(
        stop=stop,
        settled=store.get("settled", False),
        budget=store.get("budget"),
        folder=store.folder,
        checked_only=store.get("checked_only", False),
        noisy_looking=store.get("noisy_looking", []),
        pending=beliefs.proposals(spec, store.designs(Stage.ASKED), None),
        baseline=baseline.baseline_row(spec, outcomes, store),
    )
    refused = [
        Simulation(Design(n, "search", tuple(d), list(d.values()), Stage.FINISHED), {})
        for n, d in enumerate(store.get("refused", []))
    ]
    never_simulated = outcomes_of(spec.without_simulator(), Simulations.of(refused))
    summary = summarise(spec, outcomes, verification.table_of(spec, records, outcomes), never_simulated, ending)
    return replace(summary, design_path=store.get("design_path"))


def conclude(run: OpenRun, stop: Stop, evaluated: bool) -> Summary:
    """Store how a solve ended, and write the run's files. Raises if the simulator never gave a usable answer."""
    outcomes, spec = run.outcomes, run.spec
    hopeless = (
        stop not in (Stop.ERROR, Stop.INTERRUPTED, Stop.WAITING) and outcomes.applies.any() and not outcomes.ok.any()
    )
    if evaluated and stop not in (Stop.ERROR, Stop.INTERRUPTED):
        looked_at = spec.search.method == "guided" and not spec.search.noisy
        run.store.stage(noisy_looking=beliefs.noisy_looking(spec, outcomes) if looked_at else [])
    run.store.save(stop=(Stop.ERROR if hopeless else stop).value, settled=run.settled)
    summary = write_files(run)
    if hopeless and (outcomes.state == State.OUTDATED).any() and not evaluated:
        raise SimulatorError(
            "No stored evaluation has every output that is needed now.\n"
            "--retry-failed runs them again; --more N searches on without them. Undoing the edit restores them."
        )
    if hopeless:
        raise SimulatorError(
            f"No evaluation succeeded.\n{explain_failure(outcomes.history[-1], run.work)}\n"
            "Mend the simulator and solve again, with --retry-failed if no file changed."
        )
    if run.store.folder and stop != Stop.ERROR:
        _tidy_work(run, summary)
    return summary


def write_files(run: OpenRun) -> Summary:
    summary = summary_of(run.spec, run.store, run.outcomes)
    if run.store.folder:
        files.write_run(summary, run.folder)
    return summary


def _tidy_work(run: OpenRun, summary: Summary) -> None:
    """Remove the work folders that `[command] keep` does not ask for.

    Those of evaluations that an edit turned into failures stay, so that undoing the edit brings them back.
    """
    outcomes, keep, fields = run.outcomes, run.project.source.keep, run.store.records().fields
    if keep == "all":
        return
    once_ok = np.isin(outcomes.numbers, fields["number"][fields["mark"] == Mark.ONCE_OK])
    wanted = outcomes.numbers[~outcomes.ok & (once_ok | (keep == "failed"))].tolist()
    if keep == "front":
        wanted += [*summary.front_numbers, summary.result.baseline and summary.result.baseline.evaluation]
    run.work.keep_only(set(wanted), among=set(outcomes.numbers.tolist()))
