"""`optimize`: the ask/tell loop with its workers, stops and checkpoints."""

import logging
import math
import os
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from headrace._base.errors import InputError
from headrace._base.files import check_folder
from headrace._base.population import Floats
from headrace._base.settings import whole_number
from headrace._base.tolerances import OPTIMALITY_GAP
from headrace._parts.advice import Advice
from headrace._parts.catalog import get_problem
from headrace._parts.problem import signs_of
from headrace._parts.recipe import Algorithm
from headrace._results.data import installed_versions
from headrace._results.result import Result
from headrace._search import advising
from headrace._search.cache import EvaluationCache, Journal, digests
from headrace._search.checkpoint import Checkpoint, fingerprint
from headrace._search.defaults import DEFAULT_EVALUATIONS, SMALLEST_POPULATION
from headrace._search.evaluation import Evaluate, evaluator
from headrace._search.history import has_stalled
from headrace._search.loop import Loop
from headrace._search.optimizer import Optimizer, optimizer_for
from headrace._search.state import SearchState
from headrace._search.workers import MOST_WORKERS, Backend

logger = logging.getLogger(__name__)

# Checkpoints come this often, unless writing them would take over a fiftieth of the run.
_CHECKPOINT_SECONDS = 0.5
_CHECKPOINT_PATIENCE = 50
_BEFORE_VERSIONS_WERE_SAVED = "1.0 or 1.1"
_OUTDATED = "is from another version of Headrace, and its scores or proofs may not hold now"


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
    aided: bool | None = None,
    on_advice: Callable[[int, int], object] | None = None,
) -> Result:
    """Find the Pareto front of a problem or a study. `problem` is as for `get_problem`.

    Args:
        algorithm: Anything that `get_algorithm` takes. Unless given, it is "adaptive-mode", or
            "cma-mode" for one objective of up to 100 real variables and no adviser.
        population: 100 unless given, or fewer if the budget is small and no algorithm is named.
            It is also the most solutions a bounded archive holds.
        evaluations: The most evaluations to use; 25,000 unless given. With one objective and no
            budget, the search also stops when it meets the bound that the adviser has proven.
        seed: For the random numbers. Unless given, one is chosen and recorded in the result.
        initial: Known solutions to put in the first population.
        seconds: A limit on the time. The generation that is under way is still finished.
        stall: Stop when this many populations of trials have gained less than one part in 10,000.
        workers: How many threads or processes evaluate. The result does not depend on it.
        backend: "threads" or "processes"; threads if the problem releases the GIL.
        scheduler: The address of a Dask scheduler, or a `Client`, to evaluate on instead.
        checkpoint: A file that keeps the state of the run.
        resume: Go on from `checkpoint` if it exists. Settings not given are taken from it.
            A recipe with parts of your own must be given again.
        callback: Called after each generation with the optimizer and the budget. It stops the
            run by returning True.
        aided: Whether to ask the problem's adviser for starts and bounds first. A study's adviser
            solves linear programmes. The default is True, unless you or the study name an
            algorithm.
        on_advice: Called while the adviser works, with the work done and the work in all.

    A problem's own `search`, such as a study's, comes before these defaults.
    Ctrl-C returns the front so far, with `stopped` set to "interrupted".

    >>> import headrace
    >>> result = headrace.optimize("four-reservoir", evaluations=200, seed=1)
    >>> round(float(result.objectives[0, 0]), 4), round(result.proven["benefit"], 4)
    (308.2915, 308.2915)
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
    at_bound = evaluations is None and search.get("at_bound", "evaluations" not in search)
    search.pop("at_bound", None)
    budget = whole_number(
        "evaluations", search.pop("evaluations", DEFAULT_EVALUATIONS), SMALLEST_POPULATION
    )
    stall = search.pop("stall", None)
    if saved and algorithm is not None:
        search["algorithm"] = saved.algorithm_at_start(algorithm)
    elif saved and path:
        saved.check_algorithm_is_known(path)
    if saved and saved.initial is not None:
        initial = saved.initial
    loop = Loop(model, initial=initial, evaluations=budget, **search)
    whole_number("evaluations", budget, loop.population)
    workers = whole_number("workers", workers, 1, MOST_WORKERS)
    if stall is not None:
        stall = whole_number("stall", stall, 1)
    if seconds is not None and not seconds > 0:
        raise InputError(f"seconds is {seconds!r}; it must be above 0")
    deadline = time.monotonic() + (seconds or math.inf)
    stops = {"evaluations": budget, "stall": stall, "at_bound": at_bound}
    run = _Run(loop, path, stops, deadline, EvaluationCache(len(model.objectives)), loop.initial)
    if saved and path:
        saved.check_against(path, model, run.settings)
        whole_number("evaluations, which counts the whole run,", budget, saved.state.evaluations)
        aided = bool(saved.advice)
        is_outdated, is_finished = saved.is_outdated(model), budget == saved.state.evaluations
        if is_outdated and is_finished:
            run.keep_outdated(saved)
        if is_outdated and not is_finished:
            run.start_again_from(saved)
            saved = None
        else:
            run.cache.read(saved.cache)
            run.cache.read(Journal(path).read())
    elif aided is None:
        aided = algorithm is None and "algorithm" not in model.search
    logger.debug("Searching %s with %s and %s.", model.name, run.settings, run.stops)
    try:
        if saved and saved.state.generations:
            run.resume_from(saved)
        elif aided and model.adviser:
            run.take_advice(saved, on_advice)
        if not run.stopped:
            options = workers, backend, scheduler, deadline
            with evaluator(model, *options, run.cache, run.record) as evaluate:
                run.search(evaluate, callback)
    except KeyboardInterrupt:
        run.stopped = "interrupted"
    finally:
        run.save()
    result = advising.concluded(run.result(), model, run.advice, run.stopped or "evaluations")
    # The scores of a finished run may still be those that an earlier version gave.
    made_by = {"headrace": run.version or _BEFORE_VERSIONS_WERE_SAVED}
    result = attrs.evolve(result, versions=result.versions | made_by)
    return attrs.evolve(result, settled=True) if run.stopped == "bound" else result


def _earlier_run(path: Path | None, resume: bool) -> Checkpoint | None:
    if path is None:
        if resume:
            raise InputError("resume needs checkpoint, the file to go on from")
        return None
    protect = [] if resume else [path.name]
    check_folder(path.parent, protect, "pass resume=True to go on from it, or name another file")
    if path.exists():
        return Checkpoint.load(path)
    Journal(path).delete()
    return None


class _OutOfTime(BaseException):
    """Like Ctrl-C, it must pass through an adviser that catches its own errors."""


@attrs.define(eq=False)
class _Run:
    """A loop with its stops, its advice and its checkpoint."""

    loop: Loop
    path: Path | None
    stops: dict[str, Any]
    deadline: float
    cache: EvaluationCache
    initial: Floats
    advice: Advice | None = None
    stopped: str | None = None
    version: str | None = attrs.Factory(lambda: installed_versions()["headrace"])
    _asked: Floats | None = None
    """The candidates that are being evaluated."""
    _before_cut: SearchState | None = None
    """If the budget cut the last generation short, this is the state before that generation.

    The checkpoint keeps it, with the scores in the cache, so that a longer run can complete it.
    """
    _optimal_starts: Loop | None = None
    """If a start met the bound, this loop holds the starts, and the search itself never began."""
    _has_evaluated: bool = False
    _due: float = 0.0

    @property
    def settings(self) -> dict[str, Any]:
        loop = self.loop
        return {
            "algorithm": loop.recipe.to_dict(),
            "population": loop.population,
            "seed": loop.seed,
        }

    def resume_from(self, saved: Checkpoint) -> None:
        logger.debug("Resuming %s after %d evaluations.", self.path, saved.state.evaluations)
        self.loop.restore(saved.state)
        if saved.advice:
            self.advice = Advice(room=0, report=lambda done, total: None)
            advising.restore(self.advice, saved.advice, finished=True)

    def keep_outdated(self, saved: Checkpoint) -> None:
        """Let a finished run keep its stored numbers, as a stored result does."""
        warnings.warn(
            f"{self.path} {_OUTDATED}. The run is finished, so they are kept; give it more "
            "evaluations for corrected ones",
            stacklevel=3,
        )
        self.version = saved.version

    def start_again_from(self, saved: Checkpoint) -> None:
        """Keep a checkpoint's solutions as the first population, but none of its scores."""
        warnings.warn(
            f"{self.path} {_OUTDATED}. The search starts again from its solutions, and counts "
            "evaluations from 0",
            stacklevel=3,
        )
        # The whole archive is kept if it fits. Any room that is left is for the adviser's starts.
        most = max(len(saved.state.archive), self.loop.population // 2)
        self._start_from(saved.best_solutions(min(most, self.loop.population)))
        self.initial = self.loop.initial

    def _start_from(self, first: Floats) -> None:
        loop = self.loop
        self.loop = Loop(
            loop.problem, loop.recipe, population=loop.population, seed=loop.seed, initial=first
        )

    def take_advice(
        self, saved: Checkpoint | None, show: Callable[[int, int], object] | None
    ) -> None:
        def report(done: int, total: int) -> None:
            if show:
                show(done, total)
            self._save_if_due()
            if time.monotonic() >= self.deadline:
                raise _OutOfTime

        loop, problem = self.loop, self.loop.problem
        assert problem.adviser
        own = self.initial
        self.advice = advice = Advice(room=loop.population - len(own), report=report)
        if saved:
            advising.restore(advice, saved.advice, finished=False)
        try:
            problem.adviser(advice)
        except (_OutOfTime, KeyboardInterrupt) as stop:
            self.stopped = "seconds" if isinstance(stop, _OutOfTime) else "interrupted"
            advice.remarks.append("The run stopped before its starts and bounds were all found.")
        if not advice.room:
            advice.remarks.append("The initial solutions left no room for any other start.")
        self._start_from(advising.first_rows(own, advice))

    def search(
        self, evaluate: Evaluate, callback: Callable[[Optimizer, int], object] | None
    ) -> None:
        loop, optimizer = self.loop, optimizer_for(self.loop)
        budget, stall = self.stops["evaluations"], self.stops["stall"]
        if self._meets_bound(loop.state) or self._a_start_meets_bound(evaluate):
            self.stopped = "bound"
        while not self.stopped and loop.state.evaluations < budget:
            asked, left = loop.ask(), budget - loop.state.evaluations
            loop.cut(left)
            self._asked = asked[:left]
            answer = evaluate(self._asked)
            if len(asked) > left:
                self._before_cut = loop.state
                self.cache.add(digests(self._asked), *answer)
            self._asked = None
            loop.advance(*answer)
            if self._meets_bound(loop.state):
                self.stopped = "bound"
            elif stall and self._stalled(stall, len(answer[0])):
                # The run is finished: resuming it adds nothing unless a budget is given.
                self.stopped, self.stops["evaluations"] = "stall", loop.state.evaluations
            elif time.monotonic() >= self.deadline:
                self.stopped = "seconds"
            if callback and callback(optimizer, budget) is True:
                self.stopped = "caller"
            self._save_if_due()

    def record(self, keys: list[bytes]) -> None:
        """Put evaluations that have just finished on disk."""
        is_first, self._has_evaluated = not self._has_evaluated, True
        if is_first:
            # A journal means nothing without the checkpoint of its own run.
            self.save()
        elif self.path:
            Journal(self.path).append(self.cache.records(keys))

    def result(self) -> Result:
        """Return the result, including work that the checkpoint treats as unfinished.

        That is the finished part of an interrupted generation, or the starts of advice that was
        cut short. A resumed run completes both, and so ends as an unbroken one would.
        """
        loop = self.loop
        if self._optimal_starts:
            return attrs.evolve(self._optimal_starts.result(), population=loop.population)
        keys = [] if self._asked is None else digests(self._asked)
        if rows := [row for row, key in enumerate(keys) if key in self.cache]:
            loop.abandon(np.array(rows), *self.cache.get([keys[row] for row in rows]))
        elif self.advice and not loop.state.generations and (loop.problem.vectorized or not keys):
            loop.advance(*loop.problem.evaluate(loop.ask()))
        return loop.result()

    def save(self) -> None:
        state = self._before_cut or self.loop.state
        if self.path and (state.generations or self.advice or self._has_evaluated):
            advice = advising.as_arrays(self.advice, finished=state.generations > 0)
            run = fingerprint(self.loop.problem), self.settings, self.stops
            initial = None if state.generations else self.initial
            cache = self.cache.records()
            Checkpoint(state, *run, advice, cache, initial, self.version).save(self.path)
            Journal(self.path).delete()

    def _bound_to_stop_at(self) -> float | None:
        """Return the proven bound on the only objective, if meeting it is to stop the run."""
        if self.advice and self.stops["at_bound"] and len(self.loop.problem.objectives) == 1:
            return self.advice.proven.get(next(iter(self.loop.problem.objectives)))
        return None

    def _meets_bound(self, state: SearchState) -> bool:
        """Tell whether the best solution is at the bound. One that clearly beats it refutes it."""
        bound, senses = self._bound_to_stop_at(), self.loop.problem.objectives
        if bound is None or not len(state.archive) or state.archive.violation[0] > 0:
            return False
        assert self.advice
        best = state.archive.objectives.min() * signs_of(senses)[0]
        rounding = self.advice.resolution.get(next(iter(senses)), 0.0)
        return math.isclose(best, bound, rel_tol=OPTIMALITY_GAP, abs_tol=rounding)

    def _a_start_meets_bound(self, evaluate: Evaluate) -> bool:
        """Try the starts by themselves, since a whole population of long schedules is costly."""
        loop, starts = self.loop, self.loop.initial
        if loop.state.generations or not len(starts) or self._bound_to_stop_at() is None:
            return False
        size = max(len(starts), SMALLEST_POPULATION)
        alone = Loop(loop.problem, loop.recipe, population=size, seed=loop.seed, initial=starts)
        self._asked = starts
        alone.advance(*evaluate(alone.ask()))
        self._asked = None
        if self._meets_bound(alone.state):
            self._optimal_starts = alone
        return self._optimal_starts is not None

    def _save_if_due(self) -> None:
        if self.path and (start := time.monotonic()) >= self._due:
            self.save()
            cost = time.monotonic() - start
            self._due = start + max(_CHECKPOINT_SECONDS, _CHECKPOINT_PATIENCE * cost)

    def _stalled(self, populations: int, batch: int) -> bool:
        """Look for a stall, if the last `batch` of trials completed that many populations."""
        state = self.loop.state
        if state.evaluations % (populations * self.loop.population) >= batch:
            return False
        self.loop.restore(attrs.evolve(state, stall_reference=state.archive))
        return has_stalled(state.stall_reference, state.archive)
