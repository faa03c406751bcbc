"""The least and most that each term can be, narrowed by what is known of sums of them.

Every relaxation is built on these ranges, and is as tight as they are.
"""

import copy
from collections.abc import Iterable
from typing import Self, TypeAlias

import numpy as np

from headrace_reservoirs._planning.algebra.forms import Cells, Form, alone, earlier
from headrace_reservoirs._planning.algebra.terms import Span, Term

_PASSES = 8
_ROUNDING = 1e-12
# What is left of a difference is widened by this share of its parts, lest it lose a true value.
_LAST_DIGITS = 1e-15
_CONTRADICTION = 1e-6
_WORTHWHILE = 1e-3

Fact: TypeAlias = tuple[Form, Cells, Cells]


class Ranges:
    """No range ever loses a value that the facts allow, but for rounding."""

    def __init__(self, terms: list[Term], shape: tuple[int, int], scale: float) -> None:
        self.terms, self.shape, self.scale = terms, shape, scale
        self.low = {term: np.full(shape, -np.inf) for term in terms}
        self.high = {term: np.full(shape, np.inf) for term in terms}
        self.facts: list[Fact] = []
        self.contradictory = False
        """Whether the facts were found to leave some term no value at all."""
        self._moved = set(terms)
        self._sizes: dict[Term, float] = {}

    def knowing(self, facts: Iterable[Fact]) -> Self:
        """Narrower ranges, given also that each form lies between two bounds."""
        narrower, facts = copy.copy(self), list(facts)
        narrower.low, narrower.high = dict(self.low), dict(self.high)
        narrower.facts = [*self.facts, *facts]
        narrower.settle(facts)
        return narrower

    def of(self, form: Form) -> Span:
        shares = self._shares(form)
        constant = np.broadcast_to(form.constant, self.shape)
        return sum((low for low, _ in shares), constant), sum((top for _, top in shares), constant)

    def size(self, term: Term) -> float:
        """The unit to hold it in. Both parts of a hinge get one, and none larger than the flows."""
        if term not in self._sizes:
            size = self._width(term)
            if term.kind in ("above", "below"):
                size = min(max(size, self._width(term.twin)), self.scale)
            self._sizes[term] = size
        return self._sizes[term]

    def _width(self, term: Term) -> float:
        low, high = self.low[term], self.high[term]
        # A range that is all but a point says nothing of the term's size.
        measures = np.array([high - low, 1e-3 * abs(high), 1e-3 * abs(low)])
        if np.isinf(measures[0]).all():
            measures = np.append(1e3 * measures, self.scale)
        return float(measures.max(where=np.isfinite(measures), initial=0)) or self.scale

    def hold(self, values: dict[Term, Cells]) -> bool:
        """Whether every term of a run lies within its range."""
        return not any(
            np.max(np.maximum(self.low[term] - x, x - self.high[term]))
            > _CONTRADICTION * self.size(term)
            for term, x in values.items()
            if term in self.low and term.kind != "test"
        )

    def settle(self, new: list[Fact]) -> None:
        """Pass what is learnt forwards and backwards. Each pass carries it one step in time."""
        self._moved, self._sizes = set(self._moved), {}
        for fact in new:
            self._require(*fact)
        for _ in range(_PASSES):
            before, self._moved = self._moved, set()

            def stale(terms: Iterable[Term], before: set[Term] = before) -> bool:
                return any(each in before or each in self._moved for each in terms)

            for term in self.terms:
                if stale(term.neighbours):
                    self._forwards(term)
            for term in reversed(self.terms):
                if stale([term, *term.neighbours]):
                    self._backwards(term)
            for fact in self.facts:
                if len(fact[0].weights) > 1 and stale(fact[0].weights):
                    self._require(*fact)

    def _forwards(self, term: Term) -> None:
        if term.kind == "decision":
            return
        if term.kind == "state":
            ends = self.low[term.twin], self.high[term.twin]
            self._narrow(term, *(earlier(end, term.initial, self.shape) for end in ends))
            return
        low, high = self.of(term.argument)
        match term.kind:
            case "above" | "below":
                low, high = (low, high) if term.kind == "above" else (-high, -low)
                noise = self._rounding(term.argument)
                high = np.where((high <= noise) | (self.low[term.twin] > noise), 0.0, high)
                low = np.maximum(low, 0.0)
            case "test":
                low, high = 1.0 * (low > self._rounding(term.argument)), 1.0 * (high > 0)
            case "product":
                corners = [_times(x, y) for x in (low, high) for y in self.of(term.arguments[1])]
                low, high = np.min(corners, axis=0), np.max(corners, axis=0)
            case "square":
                low, high = np.clip(0.0, low, high) ** 2, np.maximum(low**2, high**2)
            case "function":
                low, high = term.function.span(low, high)
            case "total":
                low, high = low.cumsum(axis=1), high.cumsum(axis=1)
            case "largest":
                low, high = (
                    np.maximum.accumulate(np.maximum(end, term.initial), axis=1)
                    for end in (low, high)
                )
        self._narrow(term, low, high)

    def _backwards(self, term: Term) -> None:
        low, high = self.low[term], self.high[term]
        if term.kind in ("named", "kept"):
            self._require(term.argument, low, high)
        elif term.kind == "above":
            self._require(term.argument, *self.of(alone(term) - alone(term.twin)))
        elif term.kind == "state":
            after = (
                earlier(x[:, ::-1], end, self.shape) for x, end in ((low, -np.inf), (high, np.inf))
            )
            self._narrow(term.twin, *(each[:, ::-1] for each in after))

    def _require(self, form: Form, low: Cells, high: Cells) -> None:
        """Each term can be no more than leaves room for the least of the others, and so on."""
        shares, constant = self._shares(form), abs(form.constant)
        least, most = (_all_but_each([share[end] for share in shares]) for end in (0, 1))
        for (term, weight), under, over in zip(form.weights.items(), least, most, strict=True):
            a = low - form.constant - over - _LAST_DIGITS * (abs(low) + constant + abs(over))
            b = high - form.constant - under + _LAST_DIGITS * (abs(high) + constant + abs(under))
            if isinstance(weight, float):
                self._narrow(term, *(a / weight, b / weight)[:: 1 if weight > 0 else -1])
                continue
            with np.errstate(divide="ignore", invalid="ignore"):
                a, b = a / weight, b / weight
            rises, falls = weight > 0, weight < 0
            self._narrow(
                term,
                np.where(rises, a, np.where(falls, b, -np.inf)),
                np.where(rises, b, np.where(falls, a, np.inf)),
            )

    def _rounding(self, form: Form) -> Cells:
        """What adding it up may be out by. A form may be a volume, a head or a rate."""
        least = (abs(np.clip(0.0, *share)) for share in self._shares(form))
        return _ROUNDING * sum(least, abs(form.constant))

    def _shares(self, form: Form) -> list[Span]:
        shares = []
        for term, weight in form.weights.items():
            low, high = self.low[term], self.high[term]
            if isinstance(weight, float):
                shares.append((low * weight, high * weight)[:: 1 if weight > 0 else -1])
            else:
                a, b = _times(low, weight), _times(high, weight)
                shares.append((np.minimum(a, b), np.maximum(a, b)))
        return shares

    def _narrow(self, term: Term, low: Cells, high: Cells) -> None:
        was_low, was_high = self.low[term], self.high[term]
        if not ((low > was_low) | (high < was_high)).any():
            return
        low, high = np.fmax(was_low, low), np.fmin(was_high, high)
        if (low - high > _CONTRADICTION * (self.scale + abs(low))).any():
            self.contradictory = True
        # Ends that cross by rounding must not go on to push others across.
        self.low[term] = low = np.minimum(low, was_high)
        self.high[term] = high = np.maximum(high, low)
        worthwhile = _WORTHWHILE * np.minimum(high - low, self.scale)
        if ((low > was_low + worthwhile) | (high < was_high - worthwhile)).any():
            self._moved.add(term)


def _times(a: Cells, b: Cells) -> Cells:
    """Zero times infinity is zero here."""
    with np.errstate(invalid="ignore"):
        return np.where((a == 0) | (b == 0), 0.0, a * b)


def _all_but_each(parts: list[Cells]) -> list[Cells]:
    """For each part, the sum of the others. Subtracting would fail on infinite parts."""
    before, after = [0.0], [0.0]
    for first, last in zip(parts[:-1], parts[:0:-1], strict=True):
        before.append(before[-1] + first)
        after.append(after[-1] + last)
    return [a + b for a, b in zip(before, reversed(after), strict=True)][: len(parts)]
