"""`optimize`: the ask/tell loop with its workers, stops and checkpoints."""

import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import attrs
from numpy.typing import ArrayLike

from headrace._base.errors import InputError
from headrace._base.files import check_folder
from headrace._base.settings import whole_number
from headrace._parts.catalog import get_problem
from headrace._parts.recipe import Algorithm
from headrace._results.result import Result
from headrace._search.checkpoint import Checkpoint, fingerprint
from headrace._search.evaluation import evaluator
from headrace._search.history import has_stalled
from headrace._search.loop import Loop
from headrace._search.optimizer import Optimizer, optimizer_for
from headrace._search.workers import MOST_WORKERS, Backend

DEFAULT_EVALUATIONS = 25_000
# Checkpoints come this often, unless writing them would take over a fiftieth of the run.
_CHECKPOINT_SECONDS = 0.5
_CHECKPOINT_PATIENCE = 50


def optimize(
    problem: object,
    algorithm: Algorithm | None = None,
    *,
    population: int | None = None,
    evaluations: int | None = None,
    seed: int | None = None,
    initial: ArrayLike | None = None,
    seconds: float | None = None,
    stall: int | None = None,
    workers: int = 1,
    backend: Backend | None = None,
    scheduler: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    resume: bool = False,
    callback: Callable[[Optimizer, int], object] | None = None,
) -> Result:
    """Find the front of `problem`: anything that `get_problem` takes.

    Args:
        algorithm: Anything that `get_algorithm` takes; "adaptive-mode" unless given.
        population: 100 unless given. It is also the most solutions a bounded archive holds.
        evaluations: The budget, never overshot; 25,000 unless given.
        seed: Drawn, and recorded in the result, unless given.
        initial: Known solutions to put in the first population.
        seconds: Stop after the generation in which this much time has passed.
        stall: Stop when this many generations have gained less than one part in 10,000.
        workers: How many threads or processes evaluate. The result does not depend on it.
        backend: "threads" or "processes"; threads if the problem releases the GIL.
        scheduler: The address of a Dask scheduler, or a `Client`, to evaluate on instead.
        checkpoint: A file that keeps the state of the run.
        resume: Go on from `checkpoint` if it exists. Settings not given are taken from it.
        callback: Called after each generation with the optimizer and the budget. It stops the
            run by returning True.

    A problem's own `search`, such as a study's, comes before these defaults.
    Ctrl-C returns the front so far, with `stopped` set to "interrupted".
    """
    path = None if checkpoint is None else Path(checkpoint)
    saved = _earlier_run(path, resume)
    model = get_problem(problem)
    search = {**model.search, **(saved.settings | saved.stops if saved else {})}
    given = {
        "algorithm": algorithm,
        "population": population,
        "evaluations": evaluations,
        "seed": seed,
        "stall": stall,
    }
    search |= {key: value for key, value in given.items() if value is not None}
    evaluations = search.pop("evaluations", DEFAULT_EVALUATIONS)
    stall = search.pop("stall", None)
    loop = Loop(model, initial=initial, **search)
    face = optimizer_for(loop)
    budget = whole_number("evaluations", evaluations, loop.population)
    workers = whole_number("workers", workers, 1, MOST_WORKERS)
    if stall is not None:
        stall = whole_number("stall", stall, 1)
    if seconds is not None and not seconds > 0:
        raise InputError(f"seconds is {seconds!r}; it must be above 0")
    keeper = _Keeper(path, loop, {"evaluations": budget, "stall": stall})
    if saved and path:
        saved.check_against(path, model, keeper.settings)
        whole_number("evaluations, which counts the whole run,", budget, saved.state.evaluations)
        loop.restore(saved.state)
    start = time.monotonic()
    stopped = "evaluations"
    try:
        with evaluator(model, workers, backend, scheduler) as evaluate:
            while loop.state.evaluations < budget:
                loop.advance(*evaluate(loop.ask(budget - loop.state.evaluations)))
                if stall and _stalled(loop, stall):
                    # The run is finished: resuming it adds nothing unless a budget is given.
                    stopped, keeper.stops["evaluations"] = "stall", loop.state.evaluations
                elif seconds and time.monotonic() - start >= seconds:
                    stopped = "seconds"
                if callback and callback(face, budget) is True:
                    stopped = "caller"
                if stopped != "evaluations":
                    break
                keeper.save_if_due()
    except KeyboardInterrupt:
        stopped = "interrupted"
    finally:
        keeper.save()
    return attrs.evolve(loop.result(), stopped=stopped)


def _earlier_run(path: Path | None, resume: bool) -> Checkpoint | None:
    if path is None:
        if resume:
            raise InputError("resume needs checkpoint, the file to go on from")
        return None
    protect = [] if resume else [path.name]
    check_folder(path.parent, protect, "pass resume=True to go on from it, or name another file")
    return Checkpoint.load(path) if path.exists() else None


def _stalled(loop: Loop, generations: int) -> bool:
    state = loop.state
    if state.generations % generations:
        return False
    loop.restore(attrs.evolve(state, milestone=state.archive))
    return has_stalled(state.milestone, state.archive)


@attrs.define
class _Keeper:
    """Writes the checkpoint, if there is to be one."""

    path: Path | None
    loop: Loop
    stops: dict[str, Any]
    due: float = 0.0

    @property
    def settings(self) -> dict[str, Any]:
        return {
            "algorithm": self.loop.recipe.to_dict(),
            "population": self.loop.population,
            "seed": self.loop.seed,
        }

    def save_if_due(self) -> None:
        if self.path and (start := time.monotonic()) >= self.due:
            self.save()
            cost = time.monotonic() - start
            self.due = start + max(_CHECKPOINT_SECONDS, _CHECKPOINT_PATIENCE * cost)

    def save(self) -> None:
        if self.path and self.loop.state.generations:
            problem = fingerprint(self.loop.problem)
            Checkpoint(self.loop.state, problem, self.settings, self.stops).save(self.path)
