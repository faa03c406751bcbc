"""Sums of unknowns, held for every member and step at once."""

from collections.abc import Callable, Hashable
from typing import Any, TypeAlias

import attrs
import numpy as np

Cells: TypeAlias = Any
"""A number, or an array that broadcasts to (members, steps)."""


@attrs.frozen(eq=False)
class Form:
    """A constant, plus a weight times each of some unknowns."""

    weights: dict[Any, Cells] = attrs.Factory(dict)
    constant: Cells = 0.0

    def __add__(self, other: "Form | Cells") -> "Form":
        if not isinstance(other, Form):
            return Form(self.weights, self.constant + other)
        weights = dict(self.weights)
        for unknown, weight in other.weights.items():
            if unknown not in weights:
                weights[unknown] = weight
            elif np.count_nonzero(both := _cancelled(weights[unknown], weight)):
                weights[unknown] = both
            else:
                del weights[unknown]
        return Form(weights, _cancelled(self.constant, other.constant))

    def __mul__(self, factor: Cells) -> "Form":
        if isinstance(factor, float) and factor == 1:
            return self
        if not np.count_nonzero(factor):
            return Form()
        weights = {unknown: weight * factor for unknown, weight in self.weights.items()}
        return Form(weights, self.constant * factor)

    def __neg__(self) -> "Form":
        return self * -1.0

    def __sub__(self, other: "Form | Cells") -> "Form":
        return self + -other

    def at(self, value_of: Callable[[Any], Any]) -> Cells:
        """Its value, given that of each unknown."""
        return sum((value_of(each) * w for each, w in self.weights.items()), self.constant)

    def with_each(self, form_of: Callable[[Any], "Form"]) -> "Form":
        """With a form put in the place of each unknown."""
        return sum((form_of(each) * w for each, w in self.weights.items()), Form({}, self.constant))

    def key(self) -> Hashable:
        """Equal for equal forms."""
        weights = frozenset((unknown, _bytes(w)) for unknown, w in self.weights.items())
        return weights, _bytes(self.constant)

    @property
    def finite(self) -> bool:
        return all(np.isfinite(each).all() for each in (self.constant, *self.weights.values()))


def alone(unknown: Any) -> Form:
    return Form({unknown: 1.0})


def earlier(cells: Cells, first: Cells, shape: tuple[int, int]) -> Cells:
    """What `cells` held one step before; `first` in the first step."""
    shifted = np.empty(shape, dtype=np.result_type(cells, first))
    shifted[:, 1:] = np.broadcast_to(cells, shape)[:, :-1]
    shifted[:, 0] = np.broadcast_to(first, shape)[:, 0]
    return shifted


def _cancelled(a: Cells, b: Cells) -> Cells:
    """The sum, but exactly zero where all that is left is rounding."""
    if isinstance(a, float) and not a:
        return b
    both = a + b
    return both * (abs(both) >= 1e-14 * abs(a))


def _bytes(cells: Cells) -> bytes:
    # Adding zero makes -0.0 the same as 0.0.
    return (np.asarray(cells, dtype=float) + 0.0).tobytes()
