"""How near each algorithm comes to the true front, over ten seeds with every evaluation counted."""

import functools
from concurrent.futures import ProcessPoolExecutor

import moocore
import numpy as np

from headrace import get_algorithm, get_problem, measure, optimize
from headrace_reservoirs import load_study
from tests.benchmarks.problems import dascmop1, dtlz, mw11, shifted, wfg9
from tests.benchmarks.tables import print_table
from tests.data import hirakud_reference, hirakud_year
from tests.peers import pygmo_moead_front, pymoo_front

SEEDS = range(1, 11)
LONG, SHORT = (
    {"population": 200, "evaluations": 100_000},
    {"population": 100, "evaluations": 25_000},
)
PROBLEMS = ("kur", "zdt3", "zdt4", "zdt6", "constr", "srn", "dtlz1", "dtlz2", "dtlz7")
YEARS = {2001: 1, 2002: 1, 2003: 1, 2004: 1.5, 2005: 0.5, 2006: 2, 2007: 1.25, 2008: 0.7, 2009: 1}
WITHOUT = {
    "`epsilon-level`": {},
    "`leaders`": {"parents": "each"},
    "`leaders`' ends": {"ends": 0},
    "`self-adaptive`": {"control": "fixed"},
    "`neighbour`": {"guide": "archive"},
    "`local/1`": {"mutation": "best/1"},
    "`nudge`'s step": {"perturbation.share": 0},
    "`nudge`'s copy": {"copies": 0},
    "`nudge`'s balance": {"balanced": 0},
    "`hypervolume`": {"truncation": "crowding"},
    "`broad`": {"opening": "none"},
}
PLAIN = {"opening": "none", "constraints": "deb", "truncation": "contribution"}
PEERS = {"nsga3": "pymoo nsga3", "moead": "pygmo moead"}
DEFAULT = "adaptive-mode"


def _front(problem, algorithm, budget, seed):
    if isinstance(algorithm, str) and algorithm.startswith("pymoo "):
        return pymoo_front(problem, algorithm.removeprefix("pymoo "), seed=seed, **budget)
    if algorithm == "pygmo moead":
        return pygmo_moead_front(problem, seed=seed, **budget)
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


def igd(problem, algorithm, budget=SHORT, seeds=SEEDS):
    reference = problem.front()
    return np.median(
        [measure("igd+", each, reference) for each in fronts(problem, algorithm, budget, seeds)]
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


@functools.cache
def other_year(year):
    """The problem, and the best front of two runs that are each twenty times as long."""
    problem, budget = (
        hirakud_year(year, YEARS[year]).to_problem(),
        {"population": 500, "evaluations": 2_000_000},
    )
    best = np.vstack(fronts(problem, get_algorithm(**PLAIN), budget, (11, 12)))
    return problem, best[moocore.is_nondominated(best, maximise=[True, False])]


def other_years():
    for year, demand in YEARS.items():
        problem, reference = other_year(year)
        runs = ((DEFAULT, LONG), (DEFAULT, SHORT), ("mode", LONG))
        yield year, demand, *(spread(shares(fronts(problem, *run), reference)) for run in runs)


def test_problems():
    for problem in (
        *map(get_problem, PROBLEMS),
        *(shifted(get_problem(f"zdt{n}")) for n in (1, 4)),
    ):
        ours, *peers = (igd(problem, each) for each in (DEFAULT, "pymoo nsga2", "pymoo gde3"))
        yield problem.name, *(f"{x:.4g}" for x in (ours, *peers)), f"{ours / min(peers):.2f}"


def five_objectives():
    yield [
        f"{igd(get_problem('dtlz2', objectives=5), each):.4g}" for each in (DEFAULT, "pymoo nsga3")
    ]


def _ratio(problem, ours, peer, budget, seeds=SEEDS):
    scores = [igd(problem, each, budget, seeds) for each in (ours, peer)]
    return *(f"{x:.4g}" for x in scores), f"{scores[0] / scores[1]:.2f}"


def hard_problems():
    budget = SHORT | {"evaluations": 20_000}
    for problem, peer in (
        (mw11(), "ctaea"),
        (dascmop1(), "gde3, CR 0.9"),
        (wfg9(), "sms-emoa"),
        (dtlz(4), "sms-emoa"),
        (shifted(dtlz(4)), "sms-emoa"),
    ):
        reference = problem.front()
        worst = max(measure("igd+", each, reference) for each in fronts(problem, DEFAULT, budget))
        yield problem.name, peer, *_ratio(problem, DEFAULT, f"pymoo {peer}", budget), f"{worst:.3g}"


def on_their_papers_problems():
    """On three seeds, as the runs are long."""
    cases = [("nsga3", dtlz(n), 91, g) for n, g in ((1, 400), (2, 250), (3, 1000), (4, 600))]
    cases += [("nsga3", dtlz(2, 5), 210, 350)]
    cases += [("moead", get_problem(f"zdt{n}"), 100, 250) for n in (1, 2, 3, 4, 6)]
    cases += [("moead", dtlz(n), 91, 250) for n in (1, 2)]
    for name, problem, size, generations in cases:
        budget = {"population": size, "evaluations": size * generations}
        scores = _ratio(problem, name, PEERS[name], budget, SEEDS[:3])
        yield name, problem.name, len(problem.objectives), size, generations, *scores


def fair_baseline():
    for number in (1, 2, 3, 4, 6):
        ours, theirs = (igd(get_problem(f"zdt{number}"), each) for each in ("nsga2", "pymoo nsga2"))
        yield f"zdt{number}", f"{ours:.4g}", f"{theirs:.4g}", f"{ours / theirs:.2f}"


def what_each_adds():
    study, reference = load_study("hirakud"), hirakud_reference()
    cases = [("exact", LONG), ("curtail", LONG), ("look-ahead", LONG), ("look-ahead", SHORT)]
    algorithms = {name: name for name in ("pymoo nsga2", "pymoo gde3", "mode", DEFAULT)}
    for part, changes in WITHOUT.items():
        algorithms[f"without {part}"] = get_algorithm(constraints="deb", **changes)
    for label, algorithm in algorithms.items():
        found = (
            fronts(study.replace(policy={"handling": h}).to_problem(), algorithm, b)
            for h, b in cases
        )
        medians = [f"{np.median(shares(each, reference)):.2f}%" for each in found]
        problem, best = other_year(2008)
        worst = shares(fronts(problem, algorithm, LONG), best).min()
        yield (
            label,
            *medians,
            f"{worst:.2f}%",
            f"{igd(shifted(get_problem('zdt4')), algorithm):.2g}",
        )


def main():
    header = ["population", "evaluations", "median (worst)", "high end, GWh", "low end, GWh"]
    print_table("Hirakud", header, hirakud())
    print_table(
        "Other years", ["year", "demand", "100,000", "25,000", "`mode`, 100,000"], other_years()
    )
    header = ["algorithm", "exact", "curtail", "look-ahead", "look-ahead, 25,000"]
    header += ["2008, worst seed", "shifted ZDT4, IGD+"]
    print_table("What each adds", header, what_each_adds())
    print_table(
        "IGD+",
        ["problem", "Headrace", "NSGA-II", "GDE3", "ratio"],
        test_problems(),
    )
    print_table("IGD+, five objectives", ["Headrace", "NSGA-III"], five_objectives())
    header = ["Headrace", "peer", "ratio"]
    print_table("Hard problems", ["problem", "peer", *header, "our worst seed"], hard_problems())
    cases = ["recipe", "problem", "objectives", "population", "generations"]
    print_table("nsga3 and moead", cases + header, on_their_papers_problems())
    print_table("Our nsga2 as a baseline", ["problem", "ours", "pymoo's", "ratio"], fair_baseline())
