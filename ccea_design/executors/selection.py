"""Chooses where a project's evaluations run."""

from __future__ import annotations

from pathlib import Path

from ccea_design.errors import log
from ccea_design.executors.base import Executor
from ccea_design.executors.dask.client import Cluster, scheduler_address
from ccea_design.executors.dask.node import Files
from ccea_design.executors.dask.transfer import pack_project
from ccea_design.executors.inline import InlineExecutor
from ccea_design.executors.local import LocalWorkers
from ccea_design.executors.threads import ThreadedExecutor
from ccea_design.interrupts import Interrupts
from ccea_design.simulators.project import Project

LOG = "simulator.log"


def open_executor(project: Project, folder: Path, work: Path, interrupts: Interrupts) -> Executor:
    source, run, work = project.source, project.spec.run, work.absolute()
    log_file = folder.absolute() / LOG
    if source.recipe and run.workers and run.scheduler:
        # Never the cluster's own size: that changes as workers come and go, and the run must not depend on it.
        size = run.workers if "workers" in run.model_fields_set else project.spec.batch
        here = project.spec.folder
        address = scheduler_address(run.scheduler, here)
        with interrupts.breakable():
            cluster = Cluster(address, Files(source.recipe, *pack_project(here, source.files)), work, log_file)
        cluster.announce(size)
        return ThreadedExecutor(cluster, size, run.timeout)
    if source.recipe and run.workers:
        return ThreadedExecutor(LocalWorkers(source.recipe, run.workers, work, log_file), run.workers, run.timeout)
    if run.scheduler and project.spec.simulated:
        log.warning("The scheduler is not used: the simulator runs inside this process.")
    if run.workers > 1 and source.function:
        log.warning(f"workers = {run.workers} has no effect: `evaluate` runs in this process. Add parallel=True.")
    if run.timeout and project.spec.simulated:
        log.warning("The timeout has no effect: the simulator runs inside this process, which cannot end it.")
    return InlineExecutor(source.inline, work, interrupts, divert=source.recipe is not None)
