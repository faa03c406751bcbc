"""A programme that is true at one run, and nearly so within a trusted distance of it."""

import numpy as np

from headrace_reservoirs._planning.algebra.forms import Cells, Form
from headrace_reservoirs._planning.algebra.ranges import Ranges
from headrace_reservoirs._planning.algebra.tableau import Tableau, knots
from headrace_reservoirs._planning.algebra.terms import Smooth, Span, Term

# Decisions follow from what is kept, so they need be held in far less.
_TRUST = {"kept": 1.0, "decision": 4.0}


class Linearisation(Tableau):
    """`trust` is how far from `values` it may go, as a share of each range.

    Its rows and columns are the same whatever the values, so one solution warms the next.
    """

    def __init__(
        self,
        ranges: Ranges,
        wanted: list[Form],
        values: dict[Term, Cells],
        trust: float,
        shared: bool,
    ) -> None:
        self.values, self._trust = values, trust
        super().__init__(ranges, wanted, shared)

    def bounds(self, term: Term) -> Span:
        low, high = super().bounds(term)
        if term.kind in _TRUST:
            reach = _TRUST[term.kind] * self._trust * self.ranges.size(term)
            centre = np.clip(self.values[term], low, high)
            return np.maximum(low, centre - reach), np.minimum(high, centre + reach)
        # Other ranges hold for true values, which these only nearly are.
        if term.kind in ("above", "below"):
            return 0.0, 2 * high
        return np.maximum(term.initial, -np.inf) if term.kind == "largest" else -np.inf, np.inf

    def bent(self, term: Term, x: Form) -> Form:
        now, here = self.values[term], term.argument.at(self.values.__getitem__)
        if term.kind == "test":
            return Form({}, now)
        low, high = self.ranges.of(term.argument)
        finite = np.isfinite(high - low)
        reach = min(self._trust, 0.5) * np.where(finite, high - low, abs(here) + self.ranges.scale)
        if term.kind == "product":
            z = self.of(term.arguments[1])
            tangent = x * term.arguments[1].at(self.values.__getitem__) + z * here - now
            if (droop := _droop(x, z)) is None or not finite.all():
                return tangent
            edges = knots(here, 2 * reach, low, high)
            square = self.pieces(x, edges, edges[1:] + edges[:-1] - 2 * here) + (low - here) ** 2
            return tangent + square * droop
        if term.kind == "square" and finite.all():
            edges = knots(here, reach, low, high)
            return self.pieces(x, edges, edges[1:] + edges[:-1]) + low**2
        # The slope across the trusted distance, and not at a point, sees past the nearest bend.
        function = np.square if term.kind == "square" else term.function
        if isinstance(term.function, Smooth):
            reach = np.minimum(reach, 0.1 * abs(here) + 1e-9 * reach)
        a, b = (np.clip(here + side * reach / 2, low, high) for side in (-1, 1))
        with np.errstate(all="ignore"):
            slope = np.nan_to_num((function(b) - function(a)) / (b - a), posinf=0, neginf=0)
        return (x - here) * slope + now


def _droop(x: Form, z: Form) -> Cells | None:
    """How fast z falls as x rises, if x is one unknown that z depends on.

    So head falls as a plant's own flow lifts its tailwater. A tangent misses that, and would
    swing each flow from one end of its trusted range to the other.
    """
    (unknown, weight), *others = x.weights.items() or [(None, 0.0)]
    if others or unknown not in z.weights or not np.all(weight):
        return None
    return np.minimum(z.weights[unknown] / weight, 0.0)
