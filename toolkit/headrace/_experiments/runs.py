"""Run algorithms against each other on equal terms."""

import functools
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from headrace._base.dominance import non_dominated
from headrace._base.errors import InputError, located
from headrace._base.population import Floats, of_points
from headrace._base.settings import whole_number
from headrace._experiments.comparison import Comparison
from headrace._experiments.measure import measure
from headrace._parts.catalog import get_problem
from headrace._parts.problem import Problem, signs_of
from headrace._parts.recipe import Algorithm, Recipe, get_algorithm
from headrace._parts.registry import get_part, name_of
from headrace._search.defaults import DEFAULT_EVALUATIONS, DEFAULT_POPULATION
from headrace._search.run import optimize
from headrace._search.workers import MOST_WORKERS, Backend, start_workers


def compare(
    algorithms: Algorithm | Iterable[Algorithm] | Mapping[str, Algorithm],
    problems: object,
    *,
    seeds: int | Sequence[int] = 10,
    population: int = DEFAULT_POPULATION,
    evaluations: int = DEFAULT_EVALUATIONS,
    grid: Mapping[str, Sequence[Any]] | None = None,
    metric: Any = "igd+",
    workers: int = 1,
    backend: Backend = "processes",
    scheduler: Any = None,
    callback: Callable[[int, int], object] | None = None,
) -> Comparison:
    """Run every algorithm on every problem with every seed, at one budget.

    Args:
        algorithms: One algorithm, a list of them, or a mapping from labels to algorithms.
        problems: The same, for problems or studies.
        seeds: The seeds, or how many to use counting from 1.
        population: The same for every run, as is the budget of `evaluations`.
        grid: Parts or settings, each with values to try. Every combination is run.
        metric: Measured against the true front, or else the best of all the runs together,
            with each objective first scaled to that front's range.
        workers: How many runs go at once, on `backend` or on the Dask `scheduler`.
        callback: Called after each run with the number done and the number in all.

    >>> found = compare(["mode", "gde3"], ["zdt1"], seeds=2, population=10, evaluations=50)
    >>> len(found.scores)
    4
    """
    recipes = {}
    for label, recipe in _labelled(algorithms, get_algorithm).items():
        for values in itertools.product(*(grid or {}).values()):
            changes = dict(zip(grid or {}, values, strict=True))
            with located(label):
                full = " ".join([label, *(f"{key}={value}" for key, value in changes.items())])
                recipes[full] = recipe.replace(**changes)
    models = _labelled(problems, get_problem)
    chosen = (
        list(seeds)
        if isinstance(seeds, Iterable)
        else range(1, whole_number("seeds", seeds, 1) + 1)
    )
    part = get_part("metric", metric) if isinstance(metric, str) else metric
    runs = list(itertools.product(models, recipes, chosen))
    if not runs:
        raise InputError("there is nothing to run; give a problem, an algorithm and a seed")
    # Threads cannot be killed, so their runs watch this. It is a list because an Event could not
    # be sent to a process.
    abandoned: list[bool] = []
    job = functools.partial(_run, models, recipes, population, evaluations, abandoned)
    fronts = {}
    count = whole_number("workers", workers, 1, MOST_WORKERS)
    with start_workers(job, count, backend, scheduler) as pool:
        try:
            for run, front in zip(runs, pool.map(runs), strict=True):
                fronts[run] = front
                if callback:
                    callback(len(fronts), len(runs))
        finally:
            abandoned.append(True)
    scores = {}
    for name, problem in models.items():
        signs = signs_of(problem.objectives)
        found = {run: front * signs for run, front in fronts.items() if run[0] == name}
        reference = (
            problem.front() * signs if problem.front else _best(np.vstack([*found.values()]))
        )
        ideal, span = reference.min(axis=0, initial=np.inf), _span(reference)
        for run, front in found.items():
            scores[run] = measure(part, (front - ideal) / span, (reference - ideal) / span)
    return Comparison(
        metric=name_of("metric", part),
        higher_is_better=part.higher_is_better,
        population=population,
        evaluations=evaluations,
        scores=scores,
        fronts=fronts,
    )


def _labelled(given: Any, make: Callable[[Any], Any]) -> dict[str, Any]:
    if isinstance(given, Mapping):
        return {label: make(each) for label, each in given.items()}
    labelled: dict[str, Any] = {}
    is_one = isinstance(given, str) or not isinstance(given, Iterable)
    for made in map(make, [given] if is_one else given):
        label = f"{made.name} {len(labelled) + 1}" if made.name in labelled else made.name
        labelled[label] = made
    return labelled


def _run(
    problems: dict[str, Problem],
    recipes: dict[str, Recipe],
    population: int,
    evaluations: int,
    abandoned: list[bool],
    run: tuple[str, str, int],
) -> Floats:
    problem, recipe, seed = problems[run[0]], recipes[run[1]], run[2]
    result = optimize(
        problem,
        recipe,
        population=population,
        evaluations=evaluations,
        seed=seed,
        callback=lambda *_: bool(abandoned),
    )
    if result.stopped == "interrupted":
        raise KeyboardInterrupt
    return result.objectives


def _best(points: Floats) -> Floats:
    return points[non_dominated(of_points(points))]


def _span(reference: Floats) -> Floats:
    span = np.ptp(reference, axis=0) if len(reference) else np.ones(reference.shape[1])
    return np.where(span > 0, span, 1)
