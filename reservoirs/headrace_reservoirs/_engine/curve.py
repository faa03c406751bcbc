"""A table read as a function."""

import functools
from typing import Any

import attrs
import numpy as np

from headrace import InputError
from headrace.parts import Floats


@attrs.frozen(eq=False)
class Curve:
    """Linear between its rows, and flat beyond them."""

    x: Floats
    y: Floats

    def __attrs_post_init__(self) -> None:
        if self.x.shape != self.y.shape or not len(self.x) or not (np.diff(self.x) > 0).all():
            raise InputError("a curve needs one y for each x, and x must rise")

    def __call__(self, x: Any) -> Any:
        return self.solve(x, 0.0)

    def solve(self, target: Any, weight: Any) -> Any:
        """The curve's value at the x where `x + weight * curve(x) == target`, exactly.

        That left side is itself linear between the rows, so this is one more interpolation.
        It must rise with x: see `no_steeper_than`.
        """
        return follow(target, weight, self)

    def no_steeper_than(self, slope: float) -> "Curve":
        """This curve, raised just enough wherever it climbs faster than `slope`."""
        if (np.diff(self.y) <= slope * np.diff(self.x)).all():
            return self
        lifted = np.maximum.accumulate((self.y - slope * self.x)[::-1])[::-1] + slope * self.x
        return Curve(self.x, lifted)


@functools.singledispatch
def follow(target: Any, weight: Any, curve: Curve) -> Any:
    """`Curve.solve` for numbers. A signal registers its own, which records the step instead."""
    return np.interp(target, curve.x + weight * curve.y, curve.y)
