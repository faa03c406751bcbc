"""Why does rand/1 lose to NSGA-II on ZDT4 here, and win in the paper? One change at a time."""

import numpy as np

from headrace import get_algorithm, get_problem, measure, optimize
from headrace.parts import Contest, Population, non_dominated
from tests.benchmarks.tables import print_table

SEEDS = range(1, 11)
ZDT4 = get_problem("zdt4")


def one_at_a_time(mutation, seed):
    """MODE in which a trial that beats its parent replaces it at once, and so can be a donor."""
    rng, (lower, upper), recipe = np.random.default_rng(seed), ZDT4.bounds.T, get_algorithm("mode")
    x = rng.uniform(lower, upper, (100, 10))
    f = ZDT4.function(x)
    elite = x[non_dominated(population_of(x, f))]
    for _ in range(249):
        extra_x, extra_f = [x], [f]
        for row in range(100):
            a, b, c, d = x[(row + 1 + rng.choice(99, 4, replace=False)) % 100]
            best = elite[rng.integers(len(elite))]
            mutant = a + 0.5 * (b - c) if mutation == "rand/1" else best + 0.5 * (a - b + c - d)
            taken = (rng.random(10) < 0.3) | (np.arange(10) == rng.integers(10))
            trial = np.where(taken, mutant, x[row]).clip(lower, upper)[None]
            score = ZDT4.function(trial)
            if (score <= f[row]).all():
                x[row], f[row] = trial[0], score[0]
            elif (score < f[row]).any():
                extra_x.append(trial)
                extra_f.append(score)
        pool = population_of(np.vstack(extra_x), np.vstack(extra_f))
        rows = np.arange(len(pool))
        contest = Contest(
            pool=pool, parents=rows, trials=rows, size=100, truncation=recipe.truncation
        )
        kept = pool.take(contest.best(rows))
        x, f, elite = kept.variables, kept.objectives, kept.variables[non_dominated(kept)]
    return f[non_dominated(kept)]


def unforced(mating, mutants, rng):
    return np.where(rng.random(mutants.shape) < mating.crossover_rate, mutants, mating.parents)


def population_of(x, f):
    return Population(x, f, np.zeros(len(x)), f)


def rows():
    baseline = get_algorithm("nsga2", crossover={"distribution_index": 20})
    rivals = [optimize(ZDT4, baseline, seed=seed).objectives for seed in SEEDS]

    def batch(evaluations=25_000, **changes):
        return lambda mutation, seed: (
            optimize(
                ZDT4,
                get_algorithm("mode", mutation=mutation, **changes),
                evaluations=evaluations,
                seed=seed,
            ).objectives
        )

    variants = {
        "as the paper states": batch(),
        "parents replaced one at a time": one_at_a_time,
        **{
            f"bound rule `{rule}`": batch(bounds=rule) for rule in ("reflect", "midpoint", "redraw")
        },
        "F = 0.3, CR = 0.5 (the two swapped)": batch(scale_factor=0.3, crossover_rate=0.5),
        "crossover without its one forced variable": batch(crossover=unforced),
        "CR = 0.2": batch(crossover_rate=0.2),
        "CR = 0.1": batch(crossover_rate=0.1),
        "30,000 evaluations": batch(30_000),
        "50,000 evaluations": batch(50_000),
    }
    for name, run in variants.items():
        cells = []
        for mutation in ("rand/1", "best/2"):
            pairs = [
                (run(mutation, seed), rival) for seed, rival in zip(SEEDS, rivals, strict=True)
            ]
            both = np.mean(
                [(measure("coverage", a, b), measure("coverage", b, a)) for a, b in pairs], axis=0
            )
            cells.append("{:.3f} / {:.3f}".format(*both))
        yield name, *cells


def main():
    print_table("ZDT4: covers / is covered by NSGA-II", ["MODE", "rand/1", "best/2"], rows())
