import itertools
import math

import numpy as np
import pytest

from headrace import Comparison, compare, get_algorithm, get_problem, measure, optimize
from tests.data import read_columns


def test_each_score_is_that_of_a_plain_run():
    grid = {"scale_factor": [0.3, 0.8], "crossover_rate": [0.1]}
    comparison = compare(["mode"], ["zdt3"], seeds=[7], population=10, evaluations=200, grid=grid)
    recipe = get_algorithm("mode", scale_factor=0.8, crossover_rate=0.1)
    result = optimize("zdt3", recipe, population=10, evaluations=200, seed=7)
    reference = get_problem("zdt3").front()
    span = np.ptp(reference, axis=0)
    assert len(comparison.scores) == 2
    assert comparison.scores[
        "zdt3", "mode scale_factor=0.8 crossover_rate=0.1", 7
    ] == pytest.approx(measure("igd+", result.objectives / span, reference / span))


def test_the_rank_test_matches_a_count_of_orderings():
    samples = {"b": [6, 7, 8, 9, 10], "a": [1, 2, 3, 4, 5], "c": [0.5, 2.5, 3.5, 4.5, 11]}
    scores = {("p", name, seed): x for name, xs in samples.items() for seed, x in enumerate(xs)}
    table = Comparison(
        metric="m", higher_is_better=False, population=1, evaluations=1, scores=scores, fronts={}
    ).table_frame()
    assert table["algorithm"].tolist() == ["a", "c", "b"]
    assert table["verdict"].tolist() == ["best", "unclear", "worse"]
    # Two of the orderings part the samples wholly; Holm doubles the smaller of two p-values.
    assert table["p"].iloc[2] == pytest.approx(2 * 2 / math.comb(10, 5))


def test_the_command_compares_studies_and_problems_over_a_grid(cli, in_tmp):
    words = ["starter", "srn", "-a", "mode", "--grid", "mutation=rand/1,best/1", "--seeds", 2]
    printed = cli("compare", *words, "--evaluations", 500, "--population", 20, "--out", "out")
    runs = read_columns(in_tmp / "out" / "runs.csv")
    assert len(runs["seed"]) == 8
    assert set(runs["algorithm"]) == {"mode mutation=rand/1", "mode mutation=best/1"}
    assert printed.count("best\n") == 2
    assert (in_tmp / "out" / "comparison.png").read_bytes().startswith(b"\x89PNG")
    assert "--overwrite" in cli("compare", *words, "--out", "out", code=1)


@pytest.mark.parametrize(
    ("a", "b"), [([0, 0, 0], [1, 1, 1]), ([1, 1, 2, 3], [1, 3, 3, math.inf]), ([2, 2], [2, 2])]
)
def test_ties_get_the_exact_p(a, b):
    def margin(ours):
        theirs = set(range(len(a + b))) - set(ours)
        return abs(
            sum(
                int((a + b)[i] > (a + b)[j]) - ((a + b)[i] < (a + b)[j])
                for i in ours
                for j in theirs
            )
        )

    margins = [margin(ours) for ours in itertools.combinations(range(len(a + b)), len(a))]
    scores = {("p", n, seed): x for n, xs in (("a", a), ("b", b)) for seed, x in enumerate(xs)}
    table = Comparison(
        metric="m", higher_is_better=False, population=1, evaluations=1, scores=scores, fronts={}
    ).table_frame()
    assert table["p"].iloc[1] == pytest.approx(np.mean(np.array(margins) >= margins[0]))
    assert table["verdict"].iloc[1] == "unclear"


def test_one_recipe_or_problem_needs_no_list():
    options = {"seeds": 1, "population": 10, "evaluations": 30}
    alone = compare(get_algorithm("mode"), get_problem("zdt1"), **options)
    assert alone.scores == compare(["mode"], ["zdt1"], **options).scores
