"""What the loop does for parts that remember, restart or relax constraints."""

import attrs
import numpy as np
import pytest

from headrace import InputError, Optimizer, Problem, get_algorithm, get_problem, measure, optimize
from headrace._search.loop import Loop
from headrace.testing import check

LINE = Problem(lambda x: x, [(0, 100)], {"x": "min"})
FOUR = {"population": 4, "initial": [[10], [20], [30], [40]], "seed": 1}


class Scripted:
    """A mutation that breeds the same four trials, and notes what it is told of them."""

    def first_memory(self, population):
        return {"best": population.objectives.min(), "calls": 0}

    def __call__(self, mating, rng, memory):
        memory["calls"] += 1
        return np.array([[15.0], [5], [90], [35]])

    def learn(self, outcome, memory):
        memory.update(
            survived=outcome.survived,
            archived=outcome.archived,
            improved=outcome.improved,
            parents=outcome.parents.variables[:, 0],
        )


def generation(loop, limit=None):
    loop.tell(*loop.problem.evaluate(loop.ask(limit)))
    return loop.state


@pytest.mark.parametrize("archive", ["crowding", "population"])
@pytest.mark.parametrize(("limit", "improved"), [(4, [1, 3]), (3, [1])])
def test_a_learner_is_told_what_became_of_each_trial(archive, limit, improved):
    recipe = get_algorithm("mode", mutation=Scripted(), selection="rank", archive=archive)
    loop = Loop(LINE, recipe, **FOUR)
    generation(loop)
    memory = generation(loop, limit).memory["mutation"]
    assert {name: values.tolist() for name, values in memory.items()} == {
        "best": 10,
        "calls": 1,
        "survived": [0, 1],
        "archived": [1],
        "improved": improved,
        "parents": [10, 20, 30, 40][:limit],
    }


def test_a_generation_that_is_abandoned_leaves_the_memory_as_it_was():
    loop = Loop(LINE, get_algorithm("mode", mutation=Scripted()), **FOUR)
    first = generation(loop)
    loop.ask()
    loop.restore(first)
    assert generation(loop).memory["mutation"]["calls"] == 1
    assert first.memory["mutation"]["calls"] == 0


@pytest.mark.parametrize("memory", [{"log": [{}]}, {"ragged": [[1], [1, 2]]}, {1: 1}, None])
def test_a_memory_that_a_checkpoint_could_not_hold_is_refused(memory):
    part = type("Hoarder", (Scripted,), {"first_memory": lambda self, population: memory})
    with pytest.raises(InputError, match="mutation part"):
        optimize(LINE, get_algorithm("mode", mutation=part), evaluations=8, **FOUR)


def test_newcomers_replace_the_worst_and_only_the_restart_hears_of_them():
    def restart(mating, rng):
        return np.array([[70.0], [80], [90]])

    loop = Loop(LINE, get_algorithm("gde3", restart=restart, mutation=Scripted()), **FOUR)
    generation(loop)
    state = generation(loop)
    assert state.population.variables[:, 0].tolist() == [10, 70, 80, 90]
    assert (state.evaluations, list(state.memory["mutation"])) == (7, ["best", "calls"])


@pytest.mark.parametrize(
    "changes",
    [
        {"restart": lambda mating, rng: np.full((4, 1), 5.0)},
        {"constraints": {"name": "epsilon-level", "tolerated": 1, "steepness": 0}},
    ],
)
def test_the_result_keeps_a_feasible_point_that_the_population_drops(changes):
    above_40 = attrs.evolve(LINE, function=lambda x: (x, 40 - x))
    loop = Loop(above_40, get_algorithm("gde3", selection="rank", **changes), **FOUR)
    for _ in range(10):
        state = generation(loop)
    assert state.population.violation.min() > 0
    assert loop.result().objectives.tolist() == [[40]]


@pytest.mark.parametrize("variables", [12, 2000])
def test_the_default_never_degrades_the_front_it_starts_from(variables):
    problem = get_problem("zdt1", variables=variables)
    fenced = attrs.evolve(problem, function=lambda x: (problem.function(x), x[:, 1] - 0.01))
    start = np.zeros((10, variables))
    start[:, 0] = np.linspace(0, 1, 10)
    search, volumes = Optimizer(fenced, population=30, initial=start, seed=1), []
    for _ in range(12):
        search.tell(*fenced.evaluate(search.ask()))
        volumes.append(measure("hypervolume", search.result(), [[1.1, 1.1]]))
    assert min(volumes) >= measure("hypervolume", problem.function(start), [[1.1, 1.1]])


class KeepsItsIdeal:
    def __init__(self):
        self.ideal = np.inf

    def __call__(self, contest, rng):
        self.ideal = min(self.ideal, contest.pool.objectives.min())
        cost = np.linalg.norm(contest.pool.objectives - self.ideal, axis=1)
        return np.lexsort((cost, contest.pool.violation))[: contest.size]


def test_check_finds_a_part_whose_answers_depend_on_its_past():
    with pytest.raises(AssertionError, match="give it a memory"):
        check("selection", KeepsItsIdeal())


LOG = []


def on_a_module(mating, rng):
    LOG.append(1)


def in_a_closure():
    seen = {}
    return lambda mating, rng: seen.update(last=mating.parents)


@attrs.define
class OnItself:
    calls: int = 0

    def __call__(self, mating, rng):
        self.calls += 1


@pytest.mark.parametrize(
    ("part", "name"), [(on_a_module, "LOG"), (in_a_closure(), "seen"), (OnItself(), "calls")]
)
def test_a_change_that_does_no_harm_yet_is_a_warning_unless_strict(part, name):
    with pytest.warns(UserWarning, match=name):
        check("restart", part, examples=2)
    with pytest.raises(AssertionError, match=f"(?s)'stateless'.*{name}"):
        check("restart", part, examples=3, strict=True)
    check("restart", part, examples=2, strict=True, waive=["stateless"])


def test_check_tries_a_learner_on_a_generation_that_is_cut_short():
    class Careless:
        def first_memory(self, population):
            return {}

        def __call__(self, mating, trials, rng, memory):
            memory["bred"] = trials
            return trials

        def learn(self, outcome, memory):
            memory["steps"] = memory["bred"] - outcome.parents.variables

    with pytest.raises(AssertionError, match="work in a search"):
        check("perturbation", Careless())


class Forgetful:
    """A control whose rate becomes NaN, as the mean of no successful trials would."""

    def start(self, size, rng):
        return np.full((size, 2), 0.5)

    def first_memory(self, population):
        return {"rate": 0.5}

    def __call__(self, traits, rng, memory):
        return np.column_stack((traits[:, 0], np.full(len(traits), memory["rate"])))

    def learn(self, outcome, memory):
        memory["rate"] = np.nan


def test_traits_that_become_nan_are_named_by_a_search_and_by_the_check():
    with pytest.warns(UserWarning, match="traits that are NaN"):
        optimize(LINE, get_algorithm("mode", control=Forgetful()), evaluations=16, **FOUR)
    with pytest.warns(UserWarning), pytest.raises(AssertionError, match=r"^the part must not.*NaN"):
        check("control", Forgetful())


def test_a_missing_method_is_named():
    class NeverTold:
        def __call__(self, mating, rng):
            return mating.parents

        def learn(self, outcome, memory):
            pass

    with pytest.warns(UserWarning, match="never called; add the method first_memory"):
        optimize(LINE, get_algorithm("mode", mutation=NeverTold()), evaluations=8, **FOUR)
    with pytest.raises(InputError, match="no method start"):
        optimize(LINE, get_algorithm("mode", control=lambda traits, rng: traits), **FOUR)
