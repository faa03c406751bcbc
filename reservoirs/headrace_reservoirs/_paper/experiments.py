"""The paper's runs at its own settings, and its tables beside the published values."""

import csv
from pathlib import Path
from typing import Any

import numpy as np

import headrace
from headrace import Comparison, measure
from headrace.parts import Floats
from headrace_reservoirs._face import Study, load_study
from headrace_reservoirs._outputs.tables import Table
from headrace_reservoirs._shipped import SHIPPED

PROBLEMS = ("kur", "zdt3", "zdt4", "zdt6", "constr", "srn")
VARIANTS = ("best/1", "rand/1", "rand-to-best/1", "best/2", "rand/2")
HIRAKUD_BUDGET: dict[str, Any] = {"population": 200, "evaluations": 100_000}

# Published: Table 4's minimum, maximum, mean, variance and standard deviation.
_TABLE_4 = {
    "SC(MODE, NSGA-II)": (0.0250, 1.0000, 0.7556, 0.1253, 0.3539),
    "SC(NSGA-II, MODE)": (0.0000, 0.1761, 0.0454, 0.0040, 0.0632),
    "spacing, MODE": (185.74, 726.66, 425.15, 29428.46, 171.55),
    "spacing, NSGA-II": (12.22, 419.96, 124.81, 28336.74, 168.34),
}


def hirakud() -> Study:
    """With the paper's 108 variables."""
    return load_study(SHIPPED / "hirakud").replace(policy={"handling": "curtail"})


def run_test_problems(**options: Any) -> Comparison:
    variants = {name: headrace.get_algorithm("mode", mutation=name) for name in VARIANTS}
    algorithms: dict[str, Any] = {**variants, "nsga2": _nsga2(20)}
    return headrace.compare(algorithms, PROBLEMS, population=100, evaluations=25_000, **options)


def run_hirakud(**options: Any) -> Comparison:
    return headrace.compare(["mode", _nsga2(10)], [hirakud()], **HIRAKUD_BUDGET, **options)


def _nsga2(crossover_index: float) -> headrace.Recipe:
    return headrace.get_algorithm("nsga2", crossover={"distribution_index": crossover_index})


def table_2(runs: Comparison) -> Table:
    """Mean set coverage each way between a variant and NSGA-II, pairing runs by seed."""
    published, rows = _published(), []
    for problem in PROBLEMS:
        for variant in VARIANTS:
            ours, theirs = fronts_of(runs, problem, variant), fronts_of(runs, problem, "nsga2")
            covers, covered = _summary(_coverage(ours, theirs)), _summary(_coverage(theirs, ours))
            then = [published[problem, variant, way] for way in ("covers", "covered")]
            same = (covers[0] > covered[0]) == (then[0][0] > then[1][0])
            same_way = "tied in paper" if then[0][0] == then[1][0] else "yes" if same else "no"
            rows.append([problem, variant, *covers, *then[0], *covered, *then[1], same_way])
    columns = [
        f"{way}{each}"
        for way in ("covers", "covered")
        for each in ("", " sd", ", paper", " sd, paper")
    ]
    return ["problem", "mutation", *columns, "same way"], rows


def table_3(runs: Comparison) -> Table:
    published = _published()
    rows = [
        [
            problem,
            name,
            *_summary(_spacing(fronts_of(runs, problem, name))),
            *published[problem, name, "spacing"],
        ]
        for problem in PROBLEMS
        for name in (*VARIANTS, "nsga2")
    ]
    return ["problem", "algorithm", "mean", "sd", "mean, paper", "sd, paper"], rows


def table_4(runs: Comparison) -> Table:
    mode, nsga2 = (
        [front * (-1, 1) for front in fronts_of(runs, "hirakud", a)] for a in ("mode", "nsga2")
    )
    samples = _coverage(mode, nsga2), _coverage(nsga2, mode), _spacing(mode), _spacing(nsga2)
    rows = []
    for (name, then), sample in zip(_TABLE_4.items(), samples, strict=True):
        now = sample.min(), sample.max(), sample.mean(), sample.var(ddof=1), sample.std(ddof=1)
        rows += [[name, "measured", *(round(float(x), 4) for x in now)], [name, "paper", *then]]
    return ["measure", "source", "minimum", "maximum", "mean", "variance", "sd"], rows


def fronts_of(runs: Comparison, problem: str, algorithm: str) -> list[Floats]:
    return [front for run, front in runs.fronts.items() if run[:2] == (problem, algorithm)]


def _coverage(fronts: list[Floats], others: list[Floats]) -> Floats:
    return np.array([measure("coverage", a, b) for a, b in zip(fronts, others, strict=True)])


def _spacing(fronts: list[Floats]) -> Floats:
    return np.array([measure("spacing", front) for front in fronts])


def _summary(sample: Floats) -> tuple[float, float]:
    return round(float(sample.mean()), 4), round(float(sample.std(ddof=1)), 4)


def _published() -> dict[tuple[str, str, str], tuple[float, float]]:
    """Tables 2 and 3, with the variants as the tables' notes name them."""
    lines = Path(__file__).with_name("published.csv").read_text(encoding="utf-8").splitlines()
    return {
        (problem, algorithm, name): (float(mean), float(deviation))
        for _, problem, algorithm, name, mean, deviation in csv.reader(lines[1:])
    }
