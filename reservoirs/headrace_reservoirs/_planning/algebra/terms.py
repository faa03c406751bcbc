"""The unknowns that a model comes down to, once its sums are written out.

Each term is a function of forms over earlier terms, and has a value in every member and step.
"""

from collections.abc import Callable, Iterable
from typing import Literal, TypeAlias

import attrs
import numpy as np

from headrace_reservoirs._engine.curve import Curve
from headrace_reservoirs._planning.algebra.forms import Cells, Form

Span: TypeAlias = tuple[Cells, Cells]
"""The least and the most."""

Kind: TypeAlias = Literal[
    "decision",
    "named",  # its one argument, of which something is known that the algebra would not see
    "kept",  # the same, but carried to the next step
    "state",  # what its `twin` kept one step before
    "above",  # max(x, 0)
    "below",  # max(-x, 0); its `twin` is the part above
    "test",  # 1 where x > 0, and else 0
    "product",
    "square",
    "function",
    "total",
    "largest",
]


@attrs.define(eq=False)
class Term:
    kind: Kind
    arguments: tuple[Form, ...] = ()
    twin: "Term" = attrs.field(default=None, repr=False)
    initial: Cells = 0.0
    """Of a state, or of the largest so far."""
    function: "Table | Smooth" = attrs.field(default=None)

    @property
    def argument(self) -> Form:
        return self.arguments[0]

    @property
    def neighbours(self) -> list["Term"]:
        """The terms that it is made from, and its twin."""
        found = [each for form in self.arguments for each in form.weights]
        return [*found, self.twin] if self.twin else found


@attrs.frozen(eq=False)
class Table:
    """A curve whose knots are moved to x + shear * y, as the tape moves them."""

    curve: Curve
    shear: Cells

    def __call__(self, x: Cells) -> Cells:
        if not np.any(self.shear):
            return np.interp(x, self.curve.x, self.curve.y)
        knots = self._knots()
        along = (np.asarray(x)[..., None] - knots[..., :-1]) / np.diff(knots)
        return self.curve.y[0] + (along.clip(0, 1) * np.diff(self.curve.y)).sum(axis=-1)

    def span(self, low: Cells, high: Cells) -> Span:
        heights = self.corners(low, high)[1]
        return heights.min(axis=-1), heights.max(axis=-1)

    def corners(self, low: Cells, high: Cells) -> tuple[Cells, Cells]:
        """Its ends and every bend between them, on a last axis. Some points are repeated."""
        knots, (first, last) = self._knots(), (self(end)[..., None] for end in (low, high))
        low, high = low[..., None], high[..., None]
        y = np.where(knots < low, first, np.where(knots > high, last, self.curve.y))
        x = np.minimum(np.maximum(knots, low), high)
        return np.concatenate((low, x, high), axis=-1), np.concatenate((first, y, last), axis=-1)

    def _knots(self) -> Cells:
        return self.curve.x + np.asarray(self.shear)[..., None] * self.curve.y


@attrs.frozen(eq=False)
class Smooth:
    """A function that only rises, or only falls, from `start` upwards."""

    formula: Callable[[Cells], Cells]
    start: float = 0.0

    def __call__(self, x: Cells) -> Cells:
        with np.errstate(all="ignore"):
            return self.formula(np.asarray(x, dtype=float))

    def span(self, low: Cells, high: Cells) -> Span:
        a, b, inside = self(low + 0.0), self(high), low >= self.start
        # A divisor held just above zero gives an end so vast that sums with it mean nothing.
        low, high = np.fmin(a, b), np.fmax(a, b)
        return np.where(inside & (low > -1e30), low, -np.inf), np.where(
            inside & (high < 1e30), high, np.inf
        )


def needed_by(forms: Iterable[Form], terms: list[Term]) -> list[Term]:
    """Those of `terms` that the forms depend on, in the same order."""
    found: set[Term] = set()
    waiting = [term for form in forms for term in form.weights]
    while waiting:
        if (term := waiting.pop()) not in found:
            found.add(term)
            waiting += term.neighbours
    return [term for term in terms if term in found]


def values_of(terms: list[Term], known: dict[Term, Cells]) -> dict[Term, Cells]:
    """Every term's value, given those of the decisions and states as (members, steps) arrays."""
    values = dict(known)
    for term in terms:
        if term not in values:
            values[term] = _value(term, *(form.at(values.__getitem__) for form in term.arguments))
    return values


def _value(term: Term, x: Cells, y: Cells = None) -> Cells:
    match term.kind:
        case "above":
            return np.maximum(x, 0.0)
        case "below":
            return np.maximum(-x, 0.0)
        case "test":
            return 1.0 * (x > 0)
        case "product":
            return x * y
        case "square":
            return x * x
        case "function":
            return term.function(x)
        case "total":
            return np.cumsum(x, axis=-1)
        case "largest":
            return np.maximum.accumulate(np.maximum(x, term.initial), axis=-1)
    return x
