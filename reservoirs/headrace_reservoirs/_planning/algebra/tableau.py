"""Lay terms out as the columns and rows of a programme: what both readings of them share."""

import numpy as np

from headrace_reservoirs._planning.algebra.forms import Cells, Form, alone, earlier
from headrace_reservoirs._planning.algebra.programme import Columns, Programme
from headrace_reservoirs._planning.algebra.ranges import Ranges
from headrace_reservoirs._planning.algebra.terms import Span, Term, needed_by

# A square is followed by straight pieces, whose knots lie these shares of a reach from a centre.
_KNOTS = np.array([-np.inf, -1, -0.5, -0.2, -0.06, 0, 0.06, 0.2, 0.5, 1, np.inf])


class Tableau:
    """A subclass says what stands for products, curves, squares and tests."""

    def __init__(self, ranges: Ranges, wanted: list[Form], shared: bool = False) -> None:
        """With `shared`, one decision serves every member."""
        self.ranges, self.programme, self.shared = ranges, Programme(ranges.shape), shared
        self.forms: dict[Term, Form] = {}
        """Each term, over the programme's columns."""
        self.hinges: list[Term] = []
        """The parts above of the hinges that could be open on both sides at once."""
        terms = needed_by(wanted, ranges.terms)
        # A state reads its kept value before that is worked out.
        self.forms |= {term: self.column(term) for term in terms if term.kind == "kept"}
        for term in terms:
            if term.kind == "kept":
                self.programme.require(self.of(term.argument) - self.forms[term], 0.0, 0.0)
            elif term not in self.forms:
                self.forms[term] = self._lay(term)

    def of(self, form: Form) -> Form:
        return form.with_each(self.forms.__getitem__)

    def bounds(self, term: Term) -> Span:
        return self.ranges.low[term], self.ranges.high[term]

    def column(self, term: Term) -> Form:
        return self.programme.unknown(*self.bounds(term), self.ranges.size(term))

    def before(self, form: Form, first: Cells) -> Form:
        """A form over columns, one step earlier."""
        shape = self.programme.shape
        weights = {
            Columns(earlier(unknown.index, unknown.index, shape)): earlier(weight, 0.0, shape)
            for unknown, weight in form.weights.items()
        }
        return Form(weights, earlier(form.constant, first, shape))

    def pieces(self, x: Form, edges: Cells, slopes: Cells) -> Form:
        """The rise of a convex line from `edges[0]` to x: a column for each straight piece."""
        widths, size = np.diff(edges, axis=0), np.max(edges[-1] - edges[0]) or 1.0
        parts = [self.programme.unknown(0.0, width, size) for width in widths]
        self.programme.require(sum(parts, -x), -edges[0], -edges[0])
        return sum((part * slope for part, slope in zip(parts, slopes, strict=True)), Form())

    def _lay(self, term: Term) -> Form:
        if term.kind == "decision":
            low, high = self.bounds(term)
            if self.shared:
                return self.programme.unknown(
                    low.max(0), high.min(0), self.ranges.size(term), low.shape[1:]
                )
            return self.column(term)
        if term.kind == "state":
            return self.before(self.forms[term.twin], term.initial)
        x = self.of(term.argument)
        if term.kind == "named":
            return x
        if term.kind == "above":
            return self._hinge(term, x)
        if term.kind not in ("total", "largest"):
            return self.bent(term, x)
        y = self.column(term)
        if term.kind == "total":
            self.programme.require(y - self.before(y, 0.0) - x, 0.0, 0.0)
        else:
            later = np.arange(self.programme.shape[1]) > 0
            self.programme.require(y - x, 0.0, np.inf)
            self.programme.require(y - self.before(y, 0.0), 0.0, np.inf, later)
        return y

    def bent(self, term: Term, x: Form) -> Form:
        raise NotImplementedError

    def _hinge(self, above: Term, x: Form) -> Form:
        """Both parts may exceed their true values by the same amount, as when a lake that is
        not full spills. Whatever gains by a small value of either still gets the true one."""
        if not self.ranges.high[above].any():
            self.forms[above.twin] = -x
            return Form()
        if not self.ranges.high[above.twin].any():
            self.forms[above.twin] = Form()
            return x
        over, under = self.column(above), self.column(above.twin)
        self.programme.require(over - under - x, 0.0, 0.0)
        self.forms[above.twin] = under
        self.hinges.append(above)
        return over


def knots(centre: Cells, reach: Cells, low: Cells, high: Cells) -> Cells:
    """From `low` to `high` on a first axis, closest together at `centre`."""
    with np.errstate(invalid="ignore"):
        offsets = np.where(
            np.isinf(_KNOTS[:, None, None]), _KNOTS[:, None, None], _KNOTS[:, None, None] * reach
        )
    return np.clip(centre + offsets, low, high)


def at_the_end(form: Form, shape: tuple[int, int]) -> Form:
    """A form whose sum over the steps is the value of `form` in the last step."""
    last = np.arange(shape[1]) == shape[1] - 1

    def spread(term: Term, weight: Cells) -> Form:
        final = np.broadcast_to(weight, shape)[:, -1:]
        return term.argument * final if term.kind == "total" else alone(term) * (final * last)

    return sum((spread(*each) for each in form.weights.items()), Form({}, form.constant * last))
