"""Running plans, on this machine or on a cluster, in step with a store."""

import math
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...errors import InputError, require_choice, warn
from ...kernels.threads import thread_count
from ...progress import Update
from ...reconstruction.reconstruct import EFFORTS, METHODS
from .case import COLUMNS
from .cluster import cluster_workers
from .plan import Entry, Plan
from .store import Store
from .sweep import is_whole, split
from .task import Ticket, run_task
from .workers import Finished, Workers, local_workers

Row = dict[str, Any]


@dataclass
class Table:
    """What running a plan gave."""

    rows: list[Row] = field(default_factory=list)
    reused: int = 0
    """How many rows the store had."""
    pictured: dict[int, str] = field(default_factory=dict)
    """For the index of each row that has pictures, their key in the store."""


class Runner:
    """Runs one plan after another on the same workers."""

    def __init__(self, workers: Workers, is_chosen: bool) -> None:
        self._workers, self._is_chosen = workers, is_chosen

    def run(self, plan: Plan, update: Update, store: Store | None = None) -> Table:
        """The rows of ``plan``. With a ``store``, only the cases that it lacks run, and each is saved."""
        table, rows = Table(), dict[int, Row]()

        def enter(index: int, head: Row, figures: Row) -> None:
            rows[index] = head | {column: figures.get(column) for column in COLUMNS}
            update(len(rows), len(plan))

        def unfinished() -> Iterator[Entry]:
            for entry in plan.entries():
                if entry.case.pictured:
                    table.pictured[entry.index] = entry.key
                if store and (figures := store.figures(entry.key)):
                    table.reused += 1
                    enter(entry.index, entry.head, figures)
                else:
                    yield entry

        for index, head, error in plan.refusals():
            enter(index, head, {"error": error})
        with closing(self._workers_for(plan)(unfinished(), len(plan))) as finished:
            for entry, outcome in finished:
                if store and not outcome.failed:  # A failure may pass, so the next run tries again.
                    store.add(entry.key, entry.case.version, entry.head, outcome)
                enter(entry.index, entry.head, outcome.figures)
        table.rows = [rows[index] for index in sorted(rows)]
        return table

    def _workers_for(self, plan: Plan) -> Workers:
        if self._workers is not _in_this_process and (cause := plan.why_unsendable()):
            if self._is_chosen:
                raise InputError(f"{cause} Run the study with jobs=1.")
            warn(f"{cause} The study runs in this process alone.")
            self._workers = _in_this_process
        return self._workers


@contextmanager
def open_runner(jobs: Any, scheduler: Any) -> Iterator[Runner]:
    """A runner on `open_workers`, which start while the plan is made."""
    with open_workers(jobs, scheduler, at_once=True) as workers:
        yield Runner(workers, is_chosen=jobs is not None or scheduler is not None)


@contextmanager
def open_workers(jobs: Any, scheduler: Any, at_once: bool = False) -> Iterator[Workers]:
    """With ``jobs`` processes, or by default one for each core, or on a Dask ``scheduler``."""
    if jobs is not None and not (is_whole(jobs) and jobs >= 1):
        raise InputError(
            f"jobs must be a whole number from 1 up, not {jobs!r:.40}. Leave it out for all cores."
        )
    if jobs is not None and scheduler is not None:
        raise InputError("A scheduler has its own workers. Give jobs or a scheduler, not both.")
    if scheduler is None and (jobs or thread_count()) == 1:
        yield _in_this_process
        return
    with local_workers(jobs, at_once) if scheduler is None else cluster_workers(scheduler) as workers:
        yield workers


def reconstruction_arguments(method: str, effort: str, prior: Any, correct: Any) -> dict[str, Any]:
    """What every case passes to `reconstruct`."""
    require_choice("method", method, METHODS)
    require_choice("effort", effort, EFFORTS)
    return split({"method": method, "effort": effort, "prior": prior, "correct": correct})[1]


def check_target(target_psnr: Any) -> float:
    is_number = isinstance(target_psnr, int | float | np.number) and not isinstance(target_psnr, bool)
    if not (is_number and math.isfinite(target_psnr)):
        raise InputError(f"target_psnr must be a number of dB, not {target_psnr!r:.40}.")
    return float(target_psnr)


def tell_of_failures(rows: list[Row]) -> None:
    errors = [row["error"] for row in rows if row["error"]]
    if len(errors) == len(rows):
        raise InputError(f"Every case failed. The first: {errors[0]}")
    if errors:
        warn(f"{len(errors)} of {len(rows)} cases failed; see the error column. The first: {errors[0]}")


def _in_this_process(tickets: Iterator[Ticket], total: int) -> Finished:
    yield from ((ticket, run_task(ticket.case)) for ticket in tickets)
