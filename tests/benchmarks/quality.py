"""How near each algorithm comes to the true front, over ten seeds with every evaluation counted."""

import functools
from concurrent.futures import ProcessPoolExecutor

import moocore
import numpy as np

from headrace import get_algorithm, get_problem, measure, optimize
from headrace_reservoirs import load_study
from tests.benchmarks.tables import print_table
from tests.data import hirakud_reference, hirakud_year
from tests.peers import pymoo_front

SEEDS = range(1, 11)
LONG, SHORT = (
    {"population": 200, "evaluations": 100_000},
    {"population": 100, "evaluations": 25_000},
)
PROBLEMS = ("kur", "zdt3", "zdt4", "zdt6", "constr", "srn", "dtlz1", "dtlz2", "dtlz7")
YEARS = {2001: 1, 2002: 1, 2003: 1, 2004: 1.5, 2005: 0.5, 2006: 2, 2007: 1.25, 2008: 0.7, 2009: 1}
WITHOUT = {
    "`leaders`": {"parents": "each"},
    "`leaders`' ends": {"ends": 0},
    "`self-adaptive`": {"control": "fixed"},
    "`neighbour`": {"guide": "archive"},
    "`local/1`": {"mutation": "best/1"},
    "`nudge`'s step": {"perturbation.share": 0},
    "`nudge`'s copy": {"copy_share": 0},
    "`contribution`": {"truncation": "crowding"},
}
DEFAULT = "adaptive-mode"


def _front(problem, algorithm, budget, seed):
    if isinstance(algorithm, str) and algorithm.startswith("pymoo "):
        return pymoo_front(problem, algorithm.removeprefix("pymoo "), seed=seed, **budget)
    result = optimize(problem, algorithm, seed=seed, **budget)
    assert result.evaluations == budget["evaluations"]
    assert len(result.objectives) <= budget["population"]
    return result.objectives


@functools.cache
def _pool():
    return ProcessPoolExecutor()


def fronts(problem, algorithm, budget, seeds=SEEDS):
    return list(_pool().map(functools.partial(_front, problem, algorithm, budget), seeds))


def shares(found, reference):
    return 100 * np.array(
        [measure("relative-hypervolume", f, reference, senses=["max", "min"]) for f in found]
    )


def spread(values):
    return f"{np.median(values):.2f}% ({values.min():.2f}%)"


def igd(problem, algorithm):
    reference = problem.front()
    return np.median(
        [measure("igd+", each, reference) for each in fronts(problem, algorithm, SHORT)]
    )


def hirakud():
    reference = hirakud_reference()
    for budget in (LONG, SHORT, LONG | {"evaluations": 25_000}):
        found = fronts(get_problem("hirakud"), DEFAULT, budget)
        ends = np.abs([each[[0, -1], 0] - reference[[0, -1], 0] for each in found]).max(axis=0)
        yield (
            *(f"{n:,}" for n in budget.values()),
            spread(shares(found, reference)),
            *(f"{gap:.2f}" for gap in ends),
        )


def other_years():
    for year, demand in YEARS.items():
        problem = hirakud_year(year, demand).to_problem()
        best = np.vstack(
            fronts(problem, DEFAULT, {"population": 500, "evaluations": 2_000_000}, (11, 12))
        )
        reference = best[moocore.is_nondominated(best, maximise=[True, False])]
        runs = ((DEFAULT, LONG), (DEFAULT, SHORT), ("mode", LONG))
        yield year, demand, *(spread(shares(fronts(problem, *run), reference)) for run in runs)


def test_problems():
    without_copy = get_algorithm(**WITHOUT["`nudge`'s copy"])
    for name in PROBLEMS:
        algorithms = DEFAULT, without_copy, "pymoo nsga2", "pymoo gde3"
        ours, plain, *peers = (igd(get_problem(name), each) for each in algorithms)
        yield (
            name,
            *(f"{x:.4g}" for x in (ours, *peers)),
            *(f"{x / min(peers):.2f}" for x in (ours, plain)),
        )


def five_objectives():
    yield [
        f"{igd(get_problem('dtlz2', objectives=5), each):.4g}" for each in (DEFAULT, "pymoo nsga3")
    ]


def fair_baseline():
    for number in (1, 2, 3, 4, 6):
        ours, theirs = (igd(get_problem(f"zdt{number}"), each) for each in ("nsga2", "pymoo nsga2"))
        yield f"zdt{number}", f"{ours:.4g}", f"{theirs:.4g}", f"{ours / theirs:.2f}"


def what_each_adds():
    study, reference = load_study("hirakud"), hirakud_reference()
    cases = [("exact", LONG), ("curtail", LONG), ("look-ahead", LONG), ("look-ahead", SHORT)]
    algorithms = {name: name for name in ("pymoo nsga2", "pymoo gde3", "mode", DEFAULT)}
    algorithms |= {f"without {part}": get_algorithm(**changes) for part, changes in WITHOUT.items()}
    for label, algorithm in algorithms.items():
        found = (
            fronts(study.replace(policy={"handling": h}).to_problem(), algorithm, b)
            for h, b in cases
        )
        medians = [f"{np.median(shares(each, reference)):.2f}%" for each in found]
        yield label, *medians, f"{igd(get_problem('zdt4'), algorithm):.2g}"


def main():
    header = ["population", "evaluations", "median (worst)", "high end, GWh", "low end, GWh"]
    print_table("Hirakud", header, hirakud())
    print_table(
        "Other years", ["year", "demand", "100,000", "25,000", "`mode`, 100,000"], other_years()
    )
    header = ["algorithm", "exact", "curtail", "look-ahead", "look-ahead, 25,000", "ZDT4 IGD+"]
    print_table("What each adds", header, what_each_adds())
    print_table(
        "IGD+",
        ["problem", "Headrace", "NSGA-II", "GDE3", "ratio", "without the copy"],
        test_problems(),
    )
    print_table("IGD+, five objectives", ["Headrace", "NSGA-III"], five_objectives())
    print_table("Our nsga2 as a baseline", ["problem", "ours", "pymoo's", "ratio"], fair_baseline())
