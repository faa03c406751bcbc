"""A constraint on how many steps fail, kept by excusing that many and requiring all the others."""

from collections.abc import Callable
from typing import Self

import attrs
import numpy as np

from headrace_reservoirs._planning.algebra.forms import Cells, Form
from headrace_reservoirs._planning.algebra.ranges import Ranges
from headrace_reservoirs._planning.algebra.reading import inside
from headrace_reservoirs._planning.algebra.tableau import Tableau
from headrace_reservoirs._planning.algebra.terms import Term
from headrace_reservoirs._planning.requirements import Limit

_NOISE = 1e-6


@attrs.frozen(eq=False)
class Allowance:
    """In each member, `shortfall` may be above zero in no more than `steps` steps."""

    shortfall: Form
    steps: int
    parts: list[Limit]
    """A step that keeps all of these does not fail."""

    @classmethod
    def of(cls, shortfall: Form, steps: int, ranges: Ranges) -> Self:
        return cls(shortfall, steps, [Limit("", x, Form()) for x in _parts(shortfall, ranges)])

    def failing(self, values: dict[Term, Cells]) -> Cells:
        return self.shortfall.at(values.__getitem__) > 0

    def impose(
        self, tableau: Tableau, excused: Cells, margin: Callable[[Limit], Cells]
    ) -> tuple[Form, Form]:
        """How much of each step fails, from 0 to 1, and how many too many that comes to.

        What `excused` leaves of the allowance may be spread over the other steps in fractions.
        """
        programme, short = tableau.programme, Form()
        for part in self.parts:
            part.impose(tableau, slack := part.slack(tableau)[0], margin(part))
            short += slack
        most = tableau.ranges.of(self.shortfall)[1]
        usual = most.max(where=np.isfinite(most), initial=0) or tableau.ranges.scale
        failed = short * (1 / np.where((most > _NOISE * usual) & (most < np.inf), most, usual))
        over = programme.unknown(0.0, np.inf, 1.0, (programme.shape[0], 1)) * (1 / most.shape[1])
        programme.require_sum(failed * (1.0 - excused) + 1.0 * excused - over, self.steps)
        return failed, over

    def worst(self, failed: Cells) -> Cells:
        """As many steps as are allowed: those that fail most."""
        return _ranks(failed) < self.steps

    def insisting(self, sure: Cells, failed: Cells) -> Cells:
        """`sure`, and some of the steps that fail too little to be among the worst.

        A drought may need only part of one step, and yet no plan can do without it.
        """
        dropped = failed * (failed > _NOISE) * ~self.worst(failed + 2 * sure)
        left = self.steps - sure.sum(axis=1, keepdims=True)
        return sure | (dropped > 0) & (_ranks(dropped) < left / 2)


def allowed(excess: Form, shape: tuple[int, int]) -> int | None:
    """How many steps may fail, if `excess` is summed over a plain count of them."""
    if [term.kind for term in excess.weights] != ["test"]:
        return None
    (weight,) = excess.weights.values()
    room = -np.broadcast_to(excess.constant, shape).sum(axis=1).max()
    if np.ptp(weight) or np.min(weight) <= 0:
        return None
    return max(int(room / np.min(weight) + 1e-9), 0)


def _ranks(values: Cells) -> Cells:
    return (-values).argsort(kind="stable").argsort()


def _parts(shortfall: Form, ranges: Ranges) -> list[Form]:
    """A sum of shortfalls is zero only if each is. A margin must be on what is inside each, as
    a shortfall goes no lower than zero however safe the step is."""
    each = [Form({term: weight}) for term, weight in shortfall.weights.items()]
    hinges = [part for part in each if inside(part) is not part]
    rest = shortfall - sum(hinges, Form())
    if np.any(ranges.of(rest)[0] < -_NOISE * ranges.scale):
        return [shortfall]
    return [x for part in hinges for x in _parts(inside(part), ranges)] + [rest] * bool(
        rest.weights
    )
