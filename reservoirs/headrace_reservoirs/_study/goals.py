"""Objectives and constraints as a study states them, and how each is summed up over members."""

import difflib
import math
from collections.abc import Mapping
from typing import Any, Literal, TypeVar

import attrs
import numpy as np

from headrace import InputError, list_parts
from headrace.parts import Floats
from headrace.support import build, located, within
from headrace_reservoirs._engine.signal import Value
from headrace_reservoirs._network.clock import Clock
from headrace_reservoirs._network.graph import check_name
from headrace_reservoirs._network.kinds import make_part
from headrace_reservoirs._network.limits import Side
from headrace_reservoirs._objectives.objective import Objective, Periodic, Proportion
from headrace_reservoirs._objectives.periods import Every
from headrace_reservoirs._objectives.scores import Sum
from headrace_reservoirs._objectives.storages import Stored
from headrace_reservoirs._tolerances import LEAST_SHARE, PERIODIC_ROUNDING, ROUNDING


@attrs.frozen(kw_only=True)
class Goal:
    """How an objective's scores on an ensemble's members become one."""

    sense: Literal["min", "max"] | None = None
    aggregate: Literal["mean", "worst", "quantile", "cvar"] = "mean"
    tail: float = attrs.field(default=0.1, validator=within(LEAST_SHARE, 1))
    """The worst share of members: `quantile` is where it begins, and `cvar` is its mean."""

    def summary(self, scores: Floats) -> Floats:
        """Reduce scores of shape (candidates, members) to one for each candidate."""
        members = scores.shape[1]
        if members == 1:
            return scores[:, 0]
        if self.aggregate == "mean":
            return scores.mean(axis=1)
        sign = 1 if self.sense == "max" else -1
        worst_first = np.sort(scores * sign, axis=1)
        if self.aggregate == "worst":
            return sign * worst_first[:, 0]
        if self.aggregate == "quantile":
            return sign * np.quantile(worst_first, self.tail, axis=1)
        weights = np.clip(self.tail * members - np.arange(members), 0, 1)
        return sign * (worst_first * weights).sum(axis=1) / weights.sum()


@attrs.frozen(kw_only=True)
class Requirement:
    """The bounds on a score, and the share of members that must keep within them.

    With `every`, they hold in each "year" or "step", and the model's output is the total excess.
    """

    at_least: float | None = None
    at_most: float | None = None
    share: float = attrs.field(default=1.0, validator=within(LEAST_SHARE, 1))
    every: Every | None = None

    def __attrs_post_init__(self) -> None:
        if self.at_least is None and self.at_most is None:
            raise InputError("a constraint needs a bound; add at_least or at_most")
        if self.at_least is not None and self.at_most is not None and self.at_least > self.at_most:
            raise InputError("at_least is above at_most; correct one of them")

    @property
    def bounds(self) -> tuple[float | None, float | None]:
        """The least and most that the model's output may be."""
        return (None, 0.0) if self.every else (self.at_least, self.at_most)

    @property
    def side(self) -> Side:
        """Which of the two bounds are given."""
        if self.at_least is None:
            return "upper"
        return "lower" if self.at_most is None else "both"

    def excess(self, outputs: Value) -> Value:
        """How far the model's outputs lie outside their bounds."""
        return abs(outputs - np.clip(outputs, *self.bounds))

    @property
    def rounding(self) -> float:
        """An excess that is only rounding of the bounds. It adds up over years or steps."""
        sizes = [abs(bound) for bound in (self.at_least, self.at_most) if bound]
        return (PERIODIC_ROUNDING if self.every else ROUNDING) * min(sizes, default=0.0)


def in_share(violations: Floats, share: float) -> Floats:
    """The total violation of the best `share` of members, which lie on the last axis."""
    members = violations.shape[-1]
    needed = math.ceil(share * members - LEAST_SHARE)
    return (violations if needed == members else np.sort(violations)[..., :needed]).sum(axis=-1)


Spec = TypeVar("Spec", Goal, Requirement)


def build_scores(
    section: str, given: object, terms: type[Spec], faults: list[str]
) -> dict[str, tuple[Objective, Spec]]:
    """Each entry of `[objectives]` or `[constraints]` as what is measured, and its terms."""
    if not isinstance(given, Mapping):
        faults.append(f"{section}: expected a table for each, such as [{section}.NAME]")
        return {}
    scores = {}
    for name, spec in given.items():
        with located(f"{section}.{name}", faults):
            check_name(name)
            table = dict(spec) if isinstance(spec, Mapping) else {"kind": spec}
            own = [key for key in attrs.fields_dict(terms) if not _is_taken(key, table)]
            stated = {key: table.pop(key) for key in own if key in table}
            # A misspelling of one of these keys should be told as that.
            stated |= {key: table.pop(key) for key in list(table) if _resembles(key, own)}
            scores[name] = make_part("objective", Objective, table), build(terms, stated)
            bound = max(stated.get("at_least", 0), stated.get("at_most", 0))
            if isinstance(scores[name][0], Proportion) and bound > 1:
                raise InputError("this score is a share; give a bound from 0 to 1, such as 0.95")
            if stated.get("every") and not isinstance(scores[name][0], Periodic):
                raise InputError("this kind is scored over the whole run only; remove 'every'")
    return scores


def unused_over_members(
    objectives: Mapping[str, tuple[Objective, Goal]],
    constraints: Mapping[str, tuple[Objective, Requirement]],
) -> list[str]:
    """Return a warning for each setting that has no effect if there is only one inflow sequence."""
    fault = "is over the members of an ensemble, and has no effect with only one member"
    return [
        f"objectives.{name}: aggregate {fault}; set kind under [ensemble], or remove it"
        for name, (_, goal) in objectives.items()
        if goal.aggregate != "mean"
    ] + [
        f"constraints.{name}: share {fault}; set kind under [ensemble], or for the share of "
        'years in which a demand is met, use kind = "reliability" with by = "year"'
        for name, (_, requirement) in constraints.items()
        if requirement.share < 1
    ]


def is_mean(part: Objective, requirement: Requirement, clock: Clock) -> bool:
    """Whether a constraint bounds only a mean over several years or steps."""
    if requirement.every or len(clock) == 1:
        return False
    if isinstance(part, Sum):
        return part.per == "step" or (part.per == "year" and clock.years > 1)
    return isinstance(part, Stored) and part.take == "mean"


def _is_taken(key: str, table: Mapping[str, Any]) -> bool:
    """Whether a plugin's kind had a setting named `every` before constraints did."""
    if key != "every" or key not in table:
        return False
    kind = table.get("kind")
    kind = next((each.definition for each in list_parts("objective") if each.name == kind), kind)
    return isinstance(kind, type) and attrs.has(kind) and key in attrs.fields_dict(kind)


def _resembles(key: str, keys: list[str]) -> bool:
    return bool(difflib.get_close_matches(key, keys, cutoff=0.85))
