"""These laws are for parts that select solutions: as parents, as survivors or to recommend."""

import numpy as np
from numpy.random import default_rng

from headrace._base.dominance import dominates, ranks
from headrace._base.population import Floats, Indices
from headrace.testing._inputs import (
    clustered_front,
    contest_of,
    dominance_chain,
    farthest_point_sampling,
    front,
    mating_of,
    members,
    shown,
)
from headrace.testing._laws.law import Examples, law
from headrace.testing._part_under_test import PartUnderTest

_SURVIVAL = ("selection", "truncation", "archive")
_SELECTORS = ("parents", "guide", *_SURVIVAL, "choice")


def _chosen(
    part: PartUnderTest, points: Floats, seed: int, violation: Floats | float = 0
) -> Indices:
    """Return the rows that a selecting part picks. If it is told how many, that is half."""
    rng, half = default_rng(seed), len(points) // 2
    pool = members(points, part.traits, violation, np.eye(len(points)))
    match part.kind:
        case "parents":
            return part(pool, rng)
        case "guide":
            return part(mating_of(pool), rng).argmax(axis=1)
        case "selection":
            return part(contest_of(pool, rng), rng)
        case "truncation":
            return part(points.copy(), half)
        case "archive":
            return part(pool, half, farthest_point_sampling)
    return np.array([part(points.copy())])


def _takes_all(part: PartUnderTest) -> bool:
    """Tell whether the part picks every member, as when each is a parent once."""
    rng = default_rng(0)
    inputs = dominance_chain(24, rng), front(24, 2, rng), rng.random((24, 2))
    return all(len(set(_chosen(part, each, 0))) == 24 for each in inputs)


def _is_pairwise(part: PartUnderTest) -> bool:
    """Tell whether the part is a selection that compares a trial only with its parent."""
    if part.kind != "selection":
        return False
    rng = default_rng(0)
    contest = contest_of(members(dominance_chain(40, rng), part.traits), rng)
    kept = np.isin(np.arange(40), part(contest, rng))
    return bool((kept[contest.parents] != kept[contest.trials]).all())


def _preference(part: PartUnderTest, by_violation: bool, feasible_below: float = 0.15) -> Examples:
    rng, places = default_rng(0), []
    for seed in range(40):
        order = dominance_chain(24, rng)
        # By violation, the objectives point the other way, and at most the best four are feasible.
        violation = (order[:, 0] - feasible_below).clip(0) if by_violation else 0
        places.append(
            order[_chosen(part, 1 - order if by_violation else order, seed, violation), 0]
        )
    # A guide may be any member: it has only not to seek out the worse.
    limit = 0.54 if part.kind == "guide" else 0.45
    if (mean := np.mean(places)) > limit and not _takes_all(part):
        yield (
            f"Of 24 members, ranked from 0 for the best to 23, it chose "
            f"{np.sort(places[0] * 23).round().astype(int).tolist()}; on average {23 * mean:.1f}."
        )


@law("pressure", "parents", "guide", "selection")
def _pressure(part: PartUnderTest) -> Examples:
    """A member that dominates others should be chosen more often than they are."""
    return _preference(part, by_violation=False)


@law("feasibility", "parents", "guide", "selection")
def _feasibility(part: PartUnderTest) -> Examples:
    """Less violation should count for more than better objectives."""
    yield from _preference(part, by_violation=True)
    # When nothing is feasible, the size of a violation must count, and not only that there is one.
    yield from _preference(part, by_violation=True, feasible_below=-0.1)


@law("spread", "parents", "guide", *_SURVIVAL)
def _spread(part: PartUnderTest) -> Examples:
    """On one front, isolated points should be preferred to those in a cluster."""
    rng = default_rng(0)
    limit = 0.56 if part.kind in ("parents", "guide") or _is_pairwise(part) else 0.4
    for width in () if _takes_all(part) or not getattr(part.part, "bounded", True) else (2, 3):
        inputs = [clustered_front(width, rng) for _ in range(20)]
        picks = [
            close[np.unique(_chosen(part, 100 * each, n))] for n, (each, close) in enumerate(inputs)
        ]
        if (share := np.concatenate(picks).mean()) > limit:
            yield (
                f"Of a front of {width} objectives, with 12 clustered points and 12 well spaced, "
                f"{share:.0%} of those chosen are from the cluster."
            )


@law("ends", *_SURVIVAL)
def _ends(part: PartUnderTest) -> Examples:
    """The best in each objective should stay, or the front shrinks."""
    for seed in () if _is_pairwise(part) else range(20):
        # A selection by directions need not keep the very best of three objectives.
        width = 2 if part.kind == "selection" else 2 + seed % 2
        points = (100 * front(8 * (width - 1), width, default_rng(seed))).round(3)
        for end in set(points.argmin(axis=0)) - set(_chosen(part, points, seed)):
            yield f"Of {shown(points)} it dropped {shown(points[end])}."


@law("variety", "parents", "guide")
def _variety(part: PartUnderTest) -> Examples:
    """Many members of a front should get a turn, and any of its rows may be among them."""
    rng = default_rng(0)
    picks = np.array([_chosen(part, front(12, 2, rng), seed) for seed in range(150)])
    counts = np.bincount(picks.ravel(), minlength=12)
    if np.mean([len(set(each)) for each in picks]) < 3:
        yield f"Of a front of 12 it chose the rows {picks[0].tolist()}."
    if counts.min() < 0.55 * counts.mean() or counts.max() > 1.5 * counts.mean():
        yield f"The rows of a shuffled front were chosen {counts.tolist()} times."


@law("another", "guide")
def _another(part: PartUnderTest) -> Examples:
    """A guide should seldom be the parent itself, because that gives no direction."""
    mating = mating_of(members(front(40, 2, rng := default_rng(0)), part.traits))
    if (share := (part(mating, rng) == mating.parents).all(axis=1).mean()) > 0.5:
        yield f"On a front of 40, {share:.0%} of the guides are the trial's own parent."


def _invariance(part: PartUnderTest, width: int, change: str, least: float = 0.93) -> Examples:
    """Check that the same points are chosen after a `change`. Ties may go either way."""
    rng, overlaps, examples = default_rng(0), [], []
    for seed in range(12):
        points, order = 100 * front(12, width, rng) ** 2, np.arange(12)
        if change == "in another order":
            order = rng.permutation(12)
        other = {
            "moved by 1000 and -300": points + np.resize([1000, -300], width),
            "with the first times 1024": points * np.r_[1024, np.ones(width - 1)],
            "with the objectives swapped round": np.roll(points, 1, axis=1),
        }.get(change, points[order])
        one, two = set(_chosen(part, points, seed)), set(order[_chosen(part, other, seed)])
        overlaps.append(len(one & two) / len(one | two))
        examples.append(
            f"Of {shown(points.round(1))} it chose the rows {sorted(map(int, one))}; of the same "
            f"{change}, {sorted(map(int, two))}."
        )
    if np.mean(overlaps) < least:
        yield examples[np.argmin(overlaps)]


@law("shift", *_SELECTORS)
def _shift(part: PartUnderTest) -> Examples:
    """Adding a constant to an objective should make no difference."""
    for width in (2, 3):
        yield from _invariance(part, width, "moved by 1000 and -300")


@law("scale", *_SELECTORS)
def _scale(part: PartUnderTest) -> Examples:
    """An objective's unit should make no difference."""
    for width in (2, 3):
        yield from _invariance(part, width, "with the first times 1024")


@law("reorder", "truncation", "archive", "choice")
def _reorder(part: PartUnderTest) -> Examples:
    """The order of the points should make no difference, beyond settling ties."""
    for width in (2, 3):
        yield from _invariance(part, width, "in another order", 0.45)


@law("no-favoured-objective", *_SELECTORS)
def _no_favoured_objective(part: PartUnderTest) -> Examples:
    """The order of the objectives is arbitrary, so none should be served first."""
    if part.kind in ("truncation", "archive", "choice"):
        for width in (2, 3):
            yield from _invariance(part, width, "with the objectives swapped round", 0.8)
        return
    rng = default_rng(0)
    fronts = [front(24, 2, rng) for _ in range(40)]
    lean = np.mean(
        [f[_chosen(part, f, n)].mean(axis=0) - f.mean(axis=0) for n, f in enumerate(fronts)], axis=0
    )
    if abs(lean[0]) > 0.05:
        yield f"On the line from [0, 1] to [1, 0], its mean choice is {shown(0.5 + lean)}."


@law("distinct", "selection")
def _distinct(part: PartUnderTest) -> Examples:
    """No row should survive twice, because its copy takes the place of another solution."""
    for seed in range(20):
        rows = _chosen(part, default_rng(seed).random((12, 2)), seed)
        if len(set(rows)) < len(rows):
            yield f"Of 12 rows it chose {rows.tolist()}."


@law("merit", "selection")
def _merit(part: PartUnderTest) -> Examples:
    """A dominated row should not replace a better one, unless that lost to its parent or trial."""
    rng = default_rng(0)
    sizes = [(4, 2)] * 30 + [(12, 2)] * 30 + [(12, 3)] * 20
    for number, (size, width) in enumerate(sizes):
        points = rng.random((2 * size, width)).round(3)
        if number % 3 == 2:
            # Ties in one objective show a confusion of < with <=.
            points[:, number % width] = points[:, number % width].round()
        pool = members(points, part.traits)
        contest, rival = contest_of(pool, rng), np.empty(2 * size, dtype=np.intp)
        rival[contest.parents], rival[contest.trials] = contest.trials, contest.parents
        rows, kept = np.arange(2 * size), part(contest, rng)
        lost = dominates(pool, rival, rows) | (np.isin(rival, kept) & ~dominates(pool, rows, rival))
        for row in np.setdiff1d(rows[~lost], kept):
            for worse in kept[dominates(pool, np.full(len(kept), row), kept)]:
                gone, stayed = map(shown, pool.objectives[[row, worse]])
                yield f"It dropped {gone} and kept {stayed}."
        if ranks(pool)[kept].min() and not _is_pairwise(part):
            yield f"It dropped the whole best front, {shown(pool.objectives[ranks(pool) == 0])}."


@law("keeps-front", "selection")
def _keeps_front(part: PartUnderTest) -> Examples:
    """The best front should survive when there is room for all of it."""
    if {"merit", "elitism"} & part.waived:
        return
    for width in (2, 3):
        rng, lost = default_rng(0), []
        for _ in range(20):
            # Each trial lies just behind some member, and seldom behind its own parent.
            points = front(100, width, rng)
            points = points[farthest_point_sampling(points, 12)]
            trials = points[rng.integers(12, size=12)] + 0.1 + 0.05 * rng.random((12, width))
            contest = contest_of(members(np.vstack((points, trials)), part.traits), rng)
            kept = part(contest, rng)
            lost.append(1 - np.isin(np.arange(12), kept).sum() / min(len(kept), 12))
        if np.mean(lost) > 0.1:
            yield (
                f"With {width} objectives, 12 members on one front, and 12 trials that are all "
                f"dominated, {np.mean(lost):.0%} of the survivors are trials. A point dominates "
                "another if it is no worse in ALL objectives, and better in at least one."
            )


@law("duplicates", "selection")
def _duplicates(part: PartUnderTest) -> Examples:
    """Equal points do not dominate each other, so one of two equal best points should survive."""
    for seed in () if "elitism" in part.waived else range(10):
        rng = default_rng(seed)
        contest = contest_of(members(1 + rng.random((16, 2)), part.traits), rng)
        twins = [contest.parents[0], contest.trials[seed % 2]]
        contest.pool.objectives[twins] = 0
        if not np.isin(twins, part(contest, rng)).any():
            yield "It dropped both of two equal points that dominate all the others."


@law("every-objective", "parents", "selection", "truncation", "choice")
def _every_objective(part: PartUnderTest) -> Examples:
    """Each of three objectives should count, and not only the first two or the last."""
    if "pressure" in part.waived or (part.kind == "parents" and _takes_all(part)):
        return
    for column in range(3):
        rng = default_rng(0)
        for seed in range(20):
            points = front(16, 3, rng)
            other = points.copy()
            other[:, column] = rng.permutation(points[:, column])
            if part.kind in ("parents", "selection"):
                # Half the points are then dominated or not, by this objective alone.
                other[:, column] = points[:, column]
                points[8:] = other[8:] = points[:8] + 0.01
                other[8:, column] -= 0.5
            if set(_chosen(part, points, seed)) != set(_chosen(part, other, seed)):
                break
        else:
            yield f"In 20 tries, changing objective {column + 1} of 3 made no difference."


@law("fills", "archive")
def _fills(part: PartUnderTest) -> Examples:
    """A non-dominated solution should be dropped only if the archive is full."""
    for width, size in ((2, 8), (2, 6), (2, 4), (3, 8), (3, 4)):
        points = clustered_front(width, default_rng(0))[0]
        points = (1000 * points[farthest_point_sampling(points, 6)]).round(1)
        points[:, -1] = 1000 - points[:, :-1].sum(axis=1)
        if len(kept := part(members(points, part.traits), size, farthest_point_sampling)) < min(
            size, 6
        ):
            yield f"With room for {size} of {shown(points)}, it kept the rows {kept.tolist()}."


@law("balance", "choice")
def _balance(part: PartUnderTest) -> Examples:
    """A point that is nearly best in everything should be preferred to an end of the front."""
    points = np.array([[0, 1], [0.05, 0.8], [0.1, 0.1], [0.8, 0.05], [1, 0]])
    for turned in (points, np.roll(points, 1, axis=0)):
        if (turned[row := part(turned.copy())] != 0.1).any():
            yield f"Of {shown(turned)} it chose {shown(turned[row])}."
