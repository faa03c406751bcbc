"""What a study asks, as rows and costs of a programme."""

import attrs
import numpy as np

from headrace.parts import Indices
from headrace_reservoirs._planning.algebra.forms import Cells, Form
from headrace_reservoirs._planning.algebra.linearisation import Linearisation
from headrace_reservoirs._planning.algebra.ranges import Ranges
from headrace_reservoirs._planning.algebra.reading import inside
from headrace_reservoirs._planning.algebra.tableau import Tableau
from headrace_reservoirs._planning.algebra.terms import Term
from headrace_reservoirs._study.goals import Goal


@attrs.frozen(eq=False)
class Limit:
    """`excess` must not be above zero."""

    name: str
    excess: Form
    violation: Form
    """The part of the excess above zero, where the model has a term for that."""
    steps: Cells = True
    """In which steps it counts."""
    summed: bool = False
    """Whether it is the sum over the steps that counts."""
    physical: bool = False
    """Whether it is a fact of the works, which no study could relax."""
    binding: bool = True
    """Whether every feasible run keeps it in every member. If not, it only guides a plan."""
    followed: bool = True
    """Whether a plan can follow it. If not, it serves only in proofs."""

    def impose(self, tableau: Tableau, slack: Form | None = None, margin: Cells = 0.0) -> Indices:
        """Add its rows: the excess, less any `slack`, is under zero by `margin` of its size."""
        programme, excess = tableau.programme, tableau.of(self.excess)
        room = -margin * programme.size_of(excess)
        if self.summed:
            return programme.require_sum(excess - (slack or Form()), np.min(room))
        return programme.require(excess - (slack or Form()), -np.inf, room, self.steps)

    def slack(self, tableau: Tableau) -> tuple[Form, Cells]:
        """New columns by which it may be broken, and the size of its rows."""
        programme = tableau.programme
        size = programme.size_of(tableau.of(self.excess))
        if self.summed:
            columns = programme.unknown(0.0, np.inf, np.max(size), (programme.shape[0], 1))
            return columns * (1 / programme.shape[1]), np.max(size)
        return programme.unknown(0.0, np.where(self.steps, np.inf, 0.0), size), size

    def broken_by(self, values: dict[Term, Cells], shape: tuple[int, int]) -> Cells:
        """By member, and by step unless it is summed."""
        excess = np.broadcast_to(self.excess.at(values.__getitem__), shape)
        return np.maximum(
            excess.sum(axis=1, keepdims=True) if self.summed else excess * self.steps, 0
        )


def summed_limits(name: str, excess: Form) -> list[Limit]:
    """The limit that the sum of `excess` over the steps is at most zero.

    A sum of shortfalls is zero only if each is, which is a limit in each step, with dates.
    """
    parts = [Form({term: weight}) for term, weight in excess.weights.items()]
    if np.any(excess.constant) or any(inside(part) is part for part in parts):
        return [Limit(name, excess, Form(), summed=True)]
    return [Limit(name, inside(part), part) for part in parts]


@attrs.frozen(eq=False)
class Cost:
    """A score to minimise. Each form, summed over the steps, gives one member's."""

    name: str
    goal: Goal
    exact: Form | None
    """The score itself; None if no programme can hold it."""
    guide: Form
    """What a plan minimises: the score, or else a stand-in for it."""
    shortfalls: list[Form] = attrs.Factory(list)
    """If the score tells failures apart, each form is above zero in the steps that fail."""

    @property
    def sign(self) -> float:
        return 1.0 if self.goal.sense == "min" else -1.0

    def over_members(self, tableau: Tableau, form: Form) -> Form:
        """A form over columns, whose sum over all cells is the members' scores made into one.

        The mean of the worst share is the least of a threshold plus the mean excess over it
        (Rockafellar and Uryasev, 2000). It stands in for a quantile too.
        """
        programme, scores = tableau.programme, tableau.of(form)
        members, steps = programme.shape
        if members == 1 or self.goal.aggregate == "mean":
            return scores * (1 / members)
        size = np.max(programme.size_of(scores))
        threshold = programme.unknown(-np.inf, np.inf, size, (1, 1)) * (1 / steps)
        over = programme.unknown(0.0, np.inf, size, (members, 1)) * (1 / steps)
        programme.require_sum(scores - threshold - over, 0.0)
        worst = 1 if self.goal.aggregate == "worst" else max(1, self.goal.tail * members)
        return threshold * (1 / members) + over * (1 / worst)

    def aimed_at(self, tableau: Linearisation) -> Form:
        """What a plan minimises. A stand-in weighs a little more where nothing much is short, so
        that shortfalls gather in few steps."""
        guide = self.guide
        if guide is not self.exact:
            whole = {x: tableau.values[x] < 1e-3 * tableau.ranges.size(x) for x in guide.weights}
            guide = Form(
                {x: w * (1 + 0.05 * whole[x]) for x, w in guide.weights.items()}, guide.constant
            )
        return self.over_members(tableau, guide)

    def at(self, values: dict[Term, Cells], shape: tuple[int, int]) -> float:
        """The guide's value in a run."""
        scores = np.broadcast_to(self.guide.at(values.__getitem__), shape).sum(axis=1)
        return float(attrs.evolve(self.goal, sense="min").summary(scores[None])[0])

    def reach(self, ranges: Ranges) -> float:
        """Roughly how much the guide could vary."""
        widths = np.diff(ranges.of(self.guide), axis=0)
        return float(widths.sum(where=np.isfinite(widths)) / ranges.shape[0]) or 1.0
