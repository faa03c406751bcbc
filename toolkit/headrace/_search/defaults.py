"""Choose the algorithm and the population for a caller who has not named them.

`python -m tests.benchmarks budgets one_objective` measures these rules. A problem with an
adviser keeps the usual search: its starts fill a whole population, and are near the optimum.
"""

import warnings

import attrs

from headrace._parts.learning import takes_budget_used
from headrace._parts.problem import Problem
from headrace._parts.recipe import DEFAULT_ALGORITHM, KINDS, Algorithm, Recipe, get_algorithm

DEFAULT_POPULATION = 100
DEFAULT_EVALUATIONS = 25_000
SMALLEST_POPULATION = 4
_ONE_OBJECTIVE_ALGORITHM = "cma-mode"
# Learning a covariance takes evaluations in proportion to the square of the number of variables.
_MOST_VARIABLES_FOR_CMA = 100
# A small budget is spread over this many generations, if the population stays large enough.
_GENERATIONS, _SMALL_POPULATION = 50, 8
# Up to this budget, screening candidates on a surrogate is worth its time.
_SURROGATE_BUDGET = 1500


def recipe_and_population(
    problem: Problem,
    algorithm: Algorithm | None,
    population: int | None,
    evaluations: int | None,
    starts: int,
) -> tuple[Recipe, int]:
    """Fill in what is not given. `starts` is the number of the caller's initial solutions."""
    recipe = _default_recipe(problem) if algorithm is None else get_algorithm(algorithm)
    budget = evaluations or problem.search.get("evaluations", DEFAULT_EVALUATIONS)
    parts = [getattr(recipe, kind) for kind in KINDS]
    if recipe.budget is None and any(map(takes_budget_used, parts)):
        if evaluations is None:
            warnings.warn(
                f"algorithm {recipe.name!r} depends on the budget, and assumes {budget:,} "
                f"evaluations; set it with get_algorithm({recipe.name!r}, budget=...)",
                stacklevel=4,
            )
        recipe = attrs.evolve(recipe, budget=budget)
    if population is not None:
        return recipe, population
    size = DEFAULT_POPULATION
    for part in parts:
        if hasattr(part, "default_population"):
            size = part.default_population(len(problem.bounds))
    if evaluations is not None and algorithm is None and problem.adviser is None:
        size = min(size, max(_SMALL_POPULATION, evaluations // _GENERATIONS))
        if size < DEFAULT_POPULATION:
            # So few members cannot hold the front, and every evaluation is worth keeping.
            recipe = recipe.replace(archive="unbounded")
        if evaluations <= _SURROGATE_BUDGET and len(problem.objectives) > 1:
            recipe = recipe.replace(opening="surrogate")
    size = max(size, min(starts, DEFAULT_POPULATION))
    return recipe, max(SMALLEST_POPULATION, min(size, evaluations or size))


def _default_recipe(problem: Problem) -> Recipe:
    suits_cma = (
        len(problem.objectives) == 1
        and len(problem.bounds) <= _MOST_VARIABLES_FOR_CMA
        and not len(problem.integers)
        and problem.adviser is None
    )
    name = _ONE_OBJECTIVE_ALGORITHM if suits_cma else DEFAULT_ALGORITHM
    return get_algorithm(name, scale_violations=True)
