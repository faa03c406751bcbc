"""A contract checks what one kind of part must do. It takes the part and hypothesis's `draw`."""

import copy
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from hypothesis import strategies as st
from numpy.random import Generator

from headrace._base.dominance import ranks
from headrace._base.population import Floats, Indices, Population
from headrace._base.tolerances import HUGE, ROUNDING
from headrace._parts.problem import Problem, signs_of
from headrace._parts.protocols import Mating
from headrace._search.run import optimize
from headrace.testing._inputs import one_hot_mating, shown
from headrace.testing._part_under_test import (
    PartUnderTest,
    as_recipe,
    or_parents,
    require,
    same,
    sphere_problem,
)
from headrace.testing._strategies import contests, fronts, keep_first, matings, populations

Draw = Callable[..., Any]


def _call(part: Any, draw: Draw, *inputs: Any, seeded: bool = True) -> Any:
    """Call the part. Check that it is finite and repeatable, and that it changes no input."""
    seed, answers = draw(st.integers(0, 1000)), []
    for _ in range(2):
        given = copy.deepcopy(inputs)
        generator = [np.random.default_rng(seed)] if seeded else []
        answers.append(part(*given, *generator))
        require(list(map(same, inputs, given)), "leave its input unchanged")
    require(answers[0] is not None and np.isfinite(answers[0]), "return finite numbers")
    require(
        same(*answers),
        "give the same answer for the same seed, and take random numbers only from rng",
    )
    return answers[0]


def _rows(rows: Any, available: int, count: int | None = None, distinct: bool = True) -> Indices:
    is_rows = isinstance(rows, np.ndarray) and rows.ndim == 1 and rows.dtype.kind in "iu"
    require(is_rows and (rows >= 0) & (rows < available), "return an array of row numbers")
    require(count in (None, len(rows)), f"return {count} rows here, not {len(rows)}")
    require(not distinct or len(set(rows)) == len(rows), "return no row twice")
    return rows


def _trials(part: Any, draw: Draw, mating: Mating, *inputs: Floats) -> Floats:
    trials = _call(part, draw, mating, *inputs)
    found, wanted = np.shape(trials), mating.parents.shape
    require(found == wanted, f"return an array shaped like the parents, {wanted}, and not {found}")
    require(getattr(trials, "dtype", None) == np.float64, "return an array of float64")
    return trials


def _unbounded_mutants(draw: Draw, mating: Mating) -> Floats:
    """Draw mutants, some of which lie far outside the bounds."""
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    reach = (mating.upper - mating.lower + 1e-3) * draw(st.sampled_from([0.1, 1, 10]))
    return mating.parents + rng.normal(size=mating.parents.shape) * reach


def _parents(part: PartUnderTest, draw: Draw) -> None:
    population = draw(populations(min_size=4, traits=part.traits))
    _rows(_call(part, draw, population), len(population), len(population), distinct=False)


def _control(part: PartUnderTest, draw: Draw) -> None:
    size = draw(st.integers(4, 20))
    first = _call(part.part.start, draw, size)
    require(np.ndim(first) == 2 and len(first) == size and first.shape[1] >= 2, "start a row each")
    second = _call(part, draw, first)
    require(np.shape(second) == first.shape, "keep the shape of the traits")
    both = np.vstack((first, second))
    require((both[:, :2] >= 0).all() and both[:, 1] <= 1, "keep F >= 0 and CR from 0 to 1")


def _guide(part: PartUnderTest, draw: Draw) -> None:
    mating = draw(matings(traits=part.traits))
    known = mating.population.join(mating.archive).variables
    found = (_trials(part, draw, mating)[:, None] == known).all(axis=2).any(axis=1)
    require(found, "pick members of the population or the archive")


@attrs.frozen(eq=False, kw_only=True)
class _CountingMating(Mating):
    calls: list[int] = attrs.field(factory=list)

    def donors(self, count: int, rng: Generator) -> Floats:
        self.calls.append(count)
        return super().donors(count, rng)


def _mutation(part: PartUnderTest, draw: Draw) -> None:
    _trials(part, draw, mating := draw(matings(traits=part.traits)))
    # The probe is always the same, so it goes with the smallest example, which is tried first.
    if len(mating.population) > 8:
        return
    part(probe := one_hot_mating(8, part.traits, cls=_CountingMating), np.random.default_rng(0))
    if len(probe.calls) != 1:
        # Many sound parts subtract only now and then. Donors that coincide by chance, and so
        # cancel, are told by doing it far more often among few members than among many.
        few, many = _subtracting_nothing(part, 8), _subtracting_nothing(part, 80)
        require(
            few < 0.05 or few < 3 * many,
            "use donors distinct from each other and the parent; "
            "one call of mating.donors gives them",
        )


def _subtracting_nothing(part: PartUnderTest, size: int) -> float:
    """Return the share of mutants in which no member but the parent has a negative weight."""
    mating, rng = one_hot_mating(size, part.traits, width=81), np.random.default_rng(0)
    mutants = np.array([part(mating, rng) for _ in range(800 // size)])
    if np.isclose(mutants.sum(axis=2), 1).mean() < 0.5:
        # Weights on members add up to 1, so these mutants are drawn in some other way.
        return 0.0
    return (mutants * (1 - mating.parents) >= 0).all(axis=2).mean()


def _opening(part: PartUnderTest, draw: Draw) -> None:
    mating = draw(matings(traits=part.traits))
    _trials(or_parents(part), draw, mating)


def _restart(part: PartUnderTest, draw: Draw) -> None:
    mating = draw(matings(traits=part.traits))
    newcomers = _call(or_parents(part), draw, mating)
    size, width = mating.parents.shape
    fits = np.shape(newcomers)[1:] == (width,) and 0 < len(newcomers) <= size
    require(fits, "return None, or from one row of variables to a population of them")
    require((newcomers >= mating.lower) & (newcomers <= mating.upper), "keep within the bounds")


def _constraints(part: PartUnderTest, draw: Draw) -> None:
    population = draw(populations(min_size=4, traits=part.traits))
    population.violation[: draw(st.integers(0, 2))] = np.inf

    def judgement(given: Population, rng: Generator) -> Floats:
        seen = part(given, rng)
        require(isinstance(seen, Population), "return a Population")
        require(same(seen.variables, given.variables), "keep the members, in their order")
        require(seen.objectives.shape == given.objectives.shape, "keep the objectives' shape")
        require(
            seen.violation.shape == (len(given),) and seen.violation >= 0,
            "give violations of 0 or more",
        )
        require(np.isinf(seen.violation[np.isinf(given.violation)]), "leave failed members failed")
        return np.column_stack((seen.objectives, seen.violation.clip(max=HUGE)))

    _call(judgement, draw, population)


def _variation(part: PartUnderTest, draw: Draw) -> None:
    mating = draw(matings(traits=part.traits))
    _trials(part, draw, mating, _unbounded_mutants(draw, mating))


def _bounds(part: PartUnderTest, draw: Draw) -> None:
    mating = draw(matings(traits=part.traits))
    mutants = _unbounded_mutants(draw, mating)
    trials = _trials(part, draw, mating, mutants)
    require((trials >= mating.lower) & (trials <= mating.upper), "return values within the bounds")
    inside = (mutants >= mating.lower) & (mutants <= mating.upper)
    require((trials == mutants)[inside], "not change the values that are within the bounds")


def _selection(part: PartUnderTest, draw: Draw) -> None:
    contest = draw(contests(traits=part.traits))
    count = None if getattr(part.part, "resizes", False) else contest.size
    rows = _rows(_call(part, draw, contest), len(contest.pool), count, distinct=False)
    require(len(rows) > 0, "keep something")
    if "elitism" in part.waived:
        return
    for best in (contest.parents[0], contest.trials[-1]):
        pool = copy.deepcopy(contest.pool)
        pool.objectives[best], pool.violation[best] = pool.objectives.min(axis=0) - 1, 0
        rows = _call(part, draw, attrs.evolve(contest, pool=pool))
        require(
            best in rows,
            "keep a member or trial that is alone on the best front. If it is not meant to be "
            "elitist, pass waive=['elitism']",
        )


def _truncation(part: PartUnderTest, draw: Draw) -> None:
    front = draw(fronts(min_size=2) | populations(min_size=2).map(lambda each: each.objectives))
    size = draw(st.integers(1, len(front) - 1))
    _rows(_call(part, draw, front, size, seeded=False), len(front), size)


def _archive(part: PartUnderTest, draw: Draw) -> None:
    candidates, size = draw(populations(traits=part.traits)), draw(st.integers(1, 8))
    rows = _rows(_call(part, draw, candidates, size, keep_first, seeded=False), len(candidates))
    require(len(rows) > 0, "keep something")
    # Under Deb's rule, infeasible candidates of equal violation tie, so any of them may be kept.
    kept = candidates.objectives[rows]
    example = (
        f"Of {shown(candidates.objectives)}, with violations {shown(candidates.violation)} "
        f"and room for {size}, it kept the rows {rows.tolist()}."
    )
    require(ranks(candidates)[rows] == 0, f"keep only non-dominated candidates. {example}")
    require(
        len(np.unique(kept, axis=0)) == len(kept),
        f"keep only one of equal points, which are those with the same objectives. {example}",
    )
    require(len(rows) <= size or not getattr(part.part, "bounded", True), "keep within its size")


def _metric(part: PartUnderTest, draw: Draw) -> None:
    front = draw(fronts())
    reference = draw(fronts(objectives=front.shape[1]))
    require(isinstance(getattr(part.part, "higher_is_better", None), bool), "say higher_is_better")
    score = _call(part, draw, front, reference, seeded=False)
    require(np.ndim(score) == 0, "return one number")
    require(np.isclose(part(front[::-1], reference[::-1]), score), "ignore the order of the points")
    worse = part(front + 1 + np.abs(front).max(), reference)
    gain = (worse - score) * (1 if part.part.higher_is_better else -1)
    require(
        gain <= ROUNDING * (1 + abs(score)), "not prefer a front that is worse in every objective"
    )


def _choice(part: PartUnderTest, draw: Draw) -> None:
    front = draw(fronts())
    _rows(np.array([_call(part, draw, front, seeded=False)]), len(front))


def _problem(part: PartUnderTest, draw: Draw) -> None:
    problem = part.part if isinstance(part.part, Problem) else part()
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    lower, upper = problem.bounds.T
    points = np.vstack((lower, upper, rng.uniform(lower, upper, (3, len(lower)))))
    points[:, list(problem.integers)] = points[:, list(problem.integers)].round()
    values = _call(lambda x: np.hstack(problem.evaluate(x)), draw, points, seeded=False)
    alone = np.vstack([np.hstack(problem.evaluate(point)) for point in points])
    require(np.isclose(alone, values), "give a point the same score in any batch")


def _algorithm(part: PartUnderTest, draw: Draw) -> None:
    recipe = as_recipe(part.part)
    senses = draw(st.lists(st.sampled_from(["min", "max"]), min_size=1, max_size=4))
    problem, signs = sphere_problem(senses), signs_of(senses)
    options = {"population": 10, "evaluations": 95, "seed": draw(st.integers(0, 1000))}
    result, again = (optimize(problem, recipe, **options) for _ in range(2))
    require(same(result.variables, again.variables), "give the same front for the same seed")
    scores, violations = problem.evaluate(result.variables)
    found = Population(result.variables, scores * signs, violations[:, 0].clip(0), scores)
    require(ranks(found) + found.violation == 0, "give a feasible, non-dominated front")


CONTRACTS: dict[str, Callable[[PartUnderTest, Draw], None]] = {
    "algorithm": _algorithm,
    "constraints": _constraints,
    "parents": _parents,
    "control": _control,
    "restart": _restart,
    "opening": _opening,
    "guide": _guide,
    "mutation": _mutation,
    "crossover": _variation,
    "perturbation": _variation,
    "bounds": _bounds,
    "selection": _selection,
    "truncation": _truncation,
    "archive": _archive,
    "metric": _metric,
    "choice": _choice,
    "problem": _problem,
}
