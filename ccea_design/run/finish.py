"""How a run stands: its summary, and the files that a solve or a tell leaves."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ccea_design.analysis.noise import noisy_looking
from ccea_design.config.spec import Spec
from ccea_design.errors import SimulatorError, listed
from ccea_design.evaluation.judge import judge
from ccea_design.evaluation.outcomes import Outcomes, State
from ccea_design.report import files
from ccea_design.report.page.commands import relative_path
from ccea_design.report.summary import Ending, Summary, summarise
from ccea_design.results import Stop
from ccea_design.run import baseline, coarse, completion, planning, skipping
from ccea_design.run.budget import paid_for, whole
from ccea_design.run.checks import verification
from ccea_design.run.checks.formula_corners import FormulaCorners
from ccea_design.run.checks.simulated_sides import variables_at
from ccea_design.run.manual.proposals import proposals
from ccea_design.run.run import OpenRun
from ccea_design.run.solve.failures import explain_failure
from ccea_design.run.solve.loop import Loop
from ccea_design.simulators import fingerprint
from ccea_design.states import DesignSource
from ccea_design.store.database import Store
from ccea_design.store.records import Design, Facts, Simulation, Stage
from ccea_design.store.state import RunState

# `skip_cases` is suggested where it would save this share of the simulations.
_WORTH_SKIPPING = 1 / 3


def described(run: OpenRun) -> RunState:
    """The run's state, with all that it takes to show the run without its design file."""
    path = run.spec.folder / Path(run.project.document.name).name
    file = fingerprint.of_files([path] if path.is_file() else [], run.spec.folder)
    way = relative_path(path, run.folder) if file and not run.project.source.function else ""
    design, limit = run.spec.snapshot(), run.budget.limit
    return replace(run.state, design=design, design_file=file, design_path=way, budget=limit, checked_only=False)


def judged(spec: Spec, store: Store) -> Outcomes:
    """A stored run under a design file, whose limits may refer to the baseline."""
    outcomes = judge(spec, facts := store.facts())
    return judge(baseline.with_limits(spec, outcomes, store.state), facts) if spec.refers_to_baseline else outcomes


def summary_of(outcomes: Outcomes, store: Store, busy: Callable[[], bool] = lambda: True) -> Summary:
    spec, state = outcomes.ledger.spec, store.state
    stop = state.stop
    if stop == Stop.RUNNING and not busy():
        stop = store.read_state().stop  # it may just have ended
        stop = Stop.INTERRUPTED if stop == Stop.RUNNING else stop
    row = baseline.baseline_row(spec, outcomes, state)
    unfinished = (
        row is not None and outcomes.ok[row] and planning.missing(outcomes.ledger, planning.designs_at(outcomes, [row]))
    )
    ending = Ending(
        stop=stop,
        settled=state.settled,
        spent=whole(paid_for(outcomes.ledger)),
        budget=state.budget,
        folder=store.folder,
        checked_only=state.checked_only,
        noisy_looking=state.noisy_looking,
        pending=proposals(spec, store.designs(Stage.ASKED), None),
        baseline=None if unfinished else row,
        to_complete=outcomes.numbers[completion.wanted_rows(spec, outcomes)].tolist(),
        advice=[*_about_coarse_cost(spec, state), *_about_skipping(spec, outcomes)],
    )
    blank = Design(0, DesignSource.SEARCH, (), (), Stage.FINISHED)
    refused = [Simulation(blank._replace(number=number).having(own), {}) for number, own in enumerate(state.refused)]
    never_simulated = judge(spec.without_simulator(), Facts.of(refused))
    worst = FormulaCorners(spec).quickly(variables_at(never_simulated, np.arange(len(refused))), never_simulated.so_far)
    never_simulated = replace(never_simulated, so_far=worst)
    summary = summarise(spec, outcomes, verification.table_of(spec, outcomes), never_simulated, ending)
    return replace(summary, design_path=state.design_path)


def _about_coarse_cost(spec: Spec, state: RunState) -> Iterator[str]:
    if cost := coarse.cost(spec, state):
        if not coarse.if_worthwhile(cost):
            yield f"Coarse simulations are not used, since one costs {coarse.WORTHWHILE_COST:g} of a fine one or more."
        elif spec.search.coarse_cost is None:
            yield f"A coarse simulation was timed at {cost:g} of a fine one. coarse_cost under [search] overrides it."


def _about_skipping(spec: Spec, outcomes: Outcomes) -> Iterator[str]:
    if not spec.search.skip_cases and spec.manual is None and spec.needed and spec.simulations_each > 1:
        cases, saving = skipping.saving(spec, outcomes)
        if saving >= _WORTH_SKIPPING:
            yield (
                f"Only {len(cases)} of the {len(spec.cases)} load cases ({listed(cases)}) decided the best designs. "
                f"skip_cases = true under [search] would save about {100 * saving:.0f} % of such a run's simulations."
            )


def conclude(run: OpenRun, loop: Loop, stop: Stop) -> Summary:
    """Store how a solve ended, and write the run's files. Raises if the simulator never gave a usable answer."""
    outcomes, spec = run.outcomes, run.spec
    ended_well = stop not in (Stop.ERROR, Stop.INTERRUPTED)
    hopeless = ended_well and stop != Stop.WAITING and outcomes.applies.any() and not outcomes.ok.any()
    if loop.evaluated and ended_well:
        looked_at = spec.search.method == "guided" and not spec.search.noisy
        # Imported rows may be another simulator's, and would scatter about this one's results.
        own = replace(outcomes, state=np.where(outcomes.imported, State.EXCLUDED, outcomes.state))
        run.state = replace(run.state, noisy_looking=noisy_looking(spec, own) if looked_at else [])
    run.state = replace(run.state, stop=Stop.ERROR if hopeless else stop, settled=loop.rounds.settled)
    run.store.save()
    summary = write_files(run)
    if hopeless and (outcomes.state == State.OUTDATED).any() and not loop.evaluated:
        raise SimulatorError(
            "No stored evaluation has every output that is needed now.\n"
            "--retry-failed runs them again; --more N searches on without them. Undoing the edit restores them."
        )
    if hopeless:
        raise SimulatorError(
            f"No evaluation succeeded.\n{explain_failure(outcomes.history[-1], run.work, outcomes)}\n"
            "Mend the simulator and solve again, with --retry-failed if no file changed."
        )
    if run.store.folder and stop != Stop.ERROR:
        loop.sweeper.finish(summary.outcomes, summary.table, run.baseline_row())
    return summary


def write_files(run: OpenRun) -> Summary:
    run.place_limits()
    summary = summary_of(run.outcomes, run.store)
    if run.store.folder:
        files.write_run(summary, run.folder)
    return summary
