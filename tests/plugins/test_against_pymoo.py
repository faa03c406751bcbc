import moocore
import numpy as np
import pytest
from pymoo.indicators.hv import HV
from pymoo.indicators.igd_plus import IGDPlus
from pymoo.operators.survival.rank_and_crowding.metrics import calc_crowding_distance
from pymoo.problems import get_problem as pymoo_problem

from headrace import get_problem, measure, optimize
from headrace_plugins.geometry.crowding import crowding

NAMES = ["zdt1", "zdt2", "zdt3", "zdt4", "zdt6", "kur", "srn", "dtlz1", "dtlz2", "dtlz7"]


def peer_of(name, problem):
    if name == "srn":
        from pymoo.problems.multi.srn import SRN

        return SRN()
    if name.startswith("dtlz"):
        return pymoo_problem(name, n_var=len(problem.bounds), n_obj=len(problem.objectives))
    return pymoo_problem({"kur": "kursawe"}.get(name, name))


@pytest.mark.parametrize(
    ("name", "settings"), [*((n, {}) for n in NAMES), ("dtlz2", {"objectives": 5})]
)
def test_problem_values_match(name, settings):
    problem = get_problem(name, **settings)
    peer = peer_of(name, problem)
    assert np.array_equal(problem.bounds.T, [peer.xl, peer.xu])
    points = np.random.default_rng(0).uniform(peer.xl, peer.xu, (200, peer.n_var))
    theirs = peer.evaluate(points, return_values_of=["F", "G"])
    for mine, other in zip(problem.evaluate(points), theirs, strict=True):
        np.testing.assert_allclose(mine, other, rtol=1e-12, atol=1e-9)


def test_constr_matches_the_papers_table_by_hand():
    objectives, violations = get_problem("constr").evaluate([0.5, 2])
    assert objectives.tolist() == [[0.5, 6]]
    assert violations.tolist() == [[-0.5, -1.5]]


@pytest.mark.parametrize("name", [*NAMES, "constr"])
def test_a_search_comes_close_to_the_stated_front_and_never_passes_it(name):
    problem = get_problem(name)
    front, found = problem.front(), optimize(problem, seed=1).objectives
    span = np.ptp(front, axis=0)
    assert measure("igd+", found / span, front / span) < 0.04
    margins = ((front[:, None] - found) / span).min(axis=2)
    assert margins.max() < 1e-4


@pytest.mark.parametrize("width", [2, 3, 5])
def test_indicators_match(width):
    rng = np.random.default_rng(width)
    front, reference = rng.random((40, width)), rng.random((60, width))
    corner = np.full(width, 0.9)
    assert measure("hypervolume", front, corner) == pytest.approx(
        HV(ref_point=corner)(front), abs=1e-9
    )
    assert measure("igd+", front, reference) == pytest.approx(IGDPlus(reference)(front), abs=1e-9)
    assert measure("epsilon", front, reference) == pytest.approx(
        moocore.epsilon_additive(front, reference), abs=1e-9
    )
    assert crowding(front) / width == pytest.approx(calc_crowding_distance(front), abs=1e-9)
