"""A programme that holds every true run, and more. What it cannot reach, nothing can."""

import numpy as np

from headrace_reservoirs._planning.algebra.forms import Cells, Form
from headrace_reservoirs._planning.algebra.ranges import Ranges
from headrace_reservoirs._planning.algebra.tableau import Tableau, knots
from headrace_reservoirs._planning.algebra.terms import Span, Table, Term

_PARTS_OF_A_CURVE = 2


class Relaxation(Tableau):
    """`near` gives, for any of the squares, where it should be followed most closely."""

    def __init__(
        self, ranges: Ranges, wanted: list[Form], near: dict[Term, Span] | None = None
    ) -> None:
        self._near = near or {}
        super().__init__(ranges, wanted)

    def bent(self, term: Term, x: Form) -> Form:
        y, (low, high, known) = self.column(term), self._finite(term.argument)
        require = self.programme.require
        if term.kind == "product":
            # McCormick's envelope: (x - low)(z - least) is never negative, and so on.
            z, (least, most, also) = self.of(term.arguments[1]), self._finite(term.arguments[1])
            for a, b, sign in (
                (low, least, 1),
                (high, most, 1),
                (low, most, -1),
                (high, least, -1),
            ):
                require((y - x * b - z * a + a * b) * sign, 0.0, np.inf, known & also)
        elif term.kind == "square" and known.all():
            touch = knots(*self._near.get(term, ((low + high) / 2, (high - low) / 3)), low, high)
            edges = np.concatenate(([low], (touch[1:] + touch[:-1]) / 2, [high]))
            require(y - self.pieces(x, edges, 2 * touch), low**2, np.inf)
        elif term.kind == "test":
            require(y * high - x, 0.0, np.inf, known & (high > 0))
            require(x + y * low, low, np.inf, known & (low < 0))
        elif isinstance(term.function, Table):
            self._between_lines(term.function, x, y, (low, high), known & (low < high))
        return y

    def _between_lines(self, table: Table, x: Form, y: Form, span: Span, where: Cells) -> None:
        """For each of a few slopes, the two lines of that slope that enclose the curve."""
        xs, ys = table.corners(*span)
        cuts = np.linspace(*span, _PARTS_OF_A_CURVE + 1)
        heights = np.array([table(cut) for cut in cuts])
        slopes = np.diff(heights, axis=0) / np.where(where, np.diff(cuts, axis=0), 1.0)
        chord = slopes.mean(axis=0)
        bends = abs(slopes - chord).max(axis=0) > 1e-9 * abs(chord)
        for slope, cells in ((chord, where), *((each, where & bends) for each in slopes)):
            offsets = ys - slope[..., None] * xs
            self.programme.require(y - x * slope, offsets.min(axis=-1), offsets.max(axis=-1), cells)

    def _finite(self, form: Form) -> tuple[Cells, Cells, Cells]:
        """Its range where both ends are finite, and where that is."""
        low, high = self.ranges.of(form)
        known = np.isfinite(low) & np.isfinite(high)
        return np.where(known, low, 0.0), np.where(known, high, 0.0), known
