"""What `headrace optimize` says of its result."""

import math
from typing import Any

from headrace import Result
from headrace_reservoirs._commands.shared import print_table, shown
from headrace_reservoirs._outputs.end_storage import end_storage_notes
from headrace_reservoirs._outputs.sizes import size_table
from headrace_reservoirs._outputs.tables import broken_limits, notable_solutions, score_table
from headrace_reservoirs._policies.policy import policy_traits
from headrace_reservoirs._study.limit_units import working_units_note
from headrace_reservoirs._study.prepared import PreparedStudy
from headrace_reservoirs._study.simulation import constraint_table
from headrace_reservoirs._tolerances import NEGLIGIBLE, SAME_SCORE
from headrace_reservoirs._wording import counted, listed

# A bound that is further than this share from the best found needs a word of explanation.
_WIDE_GAP = 0.02


def summarise(study: PreparedStudy, result: Result, unaided: bool) -> None:
    """`unaided` is whether the run was begun just now, and without asking for programmes."""
    solves = f", from {counted(result.solves, 'solved programme')}" if result.solves else ""
    print(f"{repr(result).removeprefix('<Result of ')[:-1]}{solves}\n")
    if result.failures:
        print(f"Left out: {counted(result.failures, 'evaluation')} with no finite score.")
    if result.feasible:
        _print_solutions(study, result)
        _print_sizes(study, result)
        _print_constraints(study, result)
        print()
        for name in result.senses:
            print(against_its_bound(result, name))
        if any(_has_wide_gap(result, name) for name in result.senses):
            print(
                "A wide gap does not show that a better solution exists. The bound may be far "
                "from the optimum. It assumes perfect foresight, and simplifies curves and counts "
                "of failures."
            )
    elif result.least_violating:
        if not result.impossible:
            print("No feasible solution was found, but it is not proven that there is none.")
        broken = broken_limits(study, result)
        unit = working_units_note(study, broken)
        print(f"The nearest solution breaks these limits, summed over the steps{unit}:")
        print_table(["limit", "by"], list(broken.items()))
        print()
        if unaided and policy_traits(study.policy).is_schedule:
            print("The search started at random. Add --aided to start it from linear programmes.")
    for remark in result.remarks:
        print(remark)


def _print_solutions(study: PreparedStudy, result: Result) -> None:
    notable = notable_solutions(result)
    if study.definition.held_back is None:
        rows = [[label, row, *result.objectives[row].tolist()] for label, row in notable.items()]
        print_table(["", "solution", *result.senses], rows)
        return
    header, scores = score_table(study, result)
    chosen = [scores[row] for row in (*notable.values(), -1)]
    print_table(
        ["", *notable, study.definition.baseline.name], list(zip(header, *chosen, strict=True))
    )
    _print_held_back(study, result, scores)


def _print_sizes(study: PreparedStudy, result: Result) -> None:
    if study.model.ranges:
        (header, rows), count = size_table(study, result), 1 + len(study.model.ranges)
        notable = notable_solutions(result).items()
        print()
        print_table(["", *header[:count]], [[label, *rows[n][:count]] for label, n in notable])


def _print_constraints(study: PreparedStudy, result: Result) -> None:
    header, rows = constraint_table(study.model, result.variables[result.choose()])
    if rows:
        print("\nFor the best compromise:" if len(result.senses) > 1 else "")
        print_table(header, rows)


def _print_held_back(study: PreparedStudy, result: Result, scores: list[list[Any]]) -> None:
    """In words, where the chosen solution fails or loses to the baseline, and what it leaves."""
    chosen, losses = result.choose(), []
    # After its label, a row has each score on the fitted years and then on those held back.
    held = zip(result.senses.items(), scores[chosen][2::2], scores[-1][2::2], strict=False)
    for ((name, sense), own, baseline), front in zip(held, result.objectives.T, strict=True):
        loss = baseline - own if sense == "max" else own - baseline
        if loss > SAME_SCORE * max(abs(front).max(), abs(own), abs(baseline)):
            losses.append(
                f"{name} by {shown(float(f'{loss:.4g}'))} {result.units.get(name, '')}".rstrip()
            )
    [left] = end_storage_notes(study, result.variables[[chosen]])[-1]
    verdict = (
        f"worse than the baseline in {listed(losses)}" if losses else "no worse than the baseline"
    )
    if scores[chosen][-1] < study.definition.ensemble.feasible_share:
        verdict = f"outside its limits. Its scores are {verdict}"
    if not math.isnan(scores[-1][2]):
        who = "the best compromise" if len(result.senses) > 1 else "the best solution"
        print(f"\nOn the held-back years, {who} is {verdict}. {left}".rstrip())


def _best_and_size(result: Result, name: str) -> tuple[float, float]:
    """Return an objective's best value, and its greatest magnitude on the front."""
    column = result.objectives[:, list(result.senses).index(name)]
    return float(column.max() if result.senses[name] == "max" else column.min()), abs(column).max()


def _has_wide_gap(result: Result, name: str) -> bool:
    (best, size), bound = _best_and_size(result, name), result.proven[name]
    return bound is not None and abs(best - bound) > _WIDE_GAP * abs(best) + NEGLIGIBLE * size


def against_its_bound(result: Result, name: str) -> str:
    """Write an objective's best value beside its proven bound."""
    (best, size), bound = _best_and_size(result, name), result.proven[name]
    most = result.senses[name] == "max"
    found = f"{name}: {shown(best)} {result.units.get(name, '')}".rstrip() + " found"
    if bound is None:
        return f"{found}; no bound is known."
    if abs(best - bound) <= max(NEGLIGIBLE * abs(best), SAME_SCORE * size):
        return f"{found}, which is proven to be the best."
    # Rounded away from what was found, so that the figure as printed is still a bound.
    step = 10.0 ** (math.floor(math.log10(abs(bound) or 1)) - 5)
    printed = shown((math.ceil if most else math.floor)(bound / step) * step)
    gap = f" ({abs(bound / best - 1):.2%} {'more' if most else 'less'})" if bound * best > 0 else ""
    return f"{found}; no schedule gives {'more' if most else 'less'} than {printed}{gap}."
