"""A table read as a function."""

import attrs
import numpy as np

from headrace import InputError
from headrace.parts import Floats
from headrace_reservoirs._engine.machine import Op
from headrace_reservoirs._engine.signal import Signal, Value


@attrs.frozen(eq=False)
class Curve:
    """Linear between its rows, and flat beyond them."""

    x: Floats
    y: Floats

    def __attrs_post_init__(self) -> None:
        if self.x.shape != self.y.shape or not len(self.x) or not (np.diff(self.x) > 0).all():
            raise InputError("a curve needs one y for each x, and x must rise")

    def __call__(self, x: Value) -> Value:
        return self.solve(x, 0.0)

    def solve(self, target: Value, weight: Value) -> Value:
        """The curve's value at the x where `x + weight * curve(x) == target`, exactly.

        That left side is itself linear between the rows, so this is one more interpolation.
        It must rise with x: see `no_steeper_than`.
        """
        if isinstance(target, Signal):
            return Signal(Op.CURVE, target, known=weight, curve=self)
        return np.interp(target, self.x + weight * self.y, self.y)

    def no_steeper_than(self, slope: float) -> "Curve":
        """This curve, raised just enough wherever it climbs faster than `slope`."""
        if (np.diff(self.y) <= slope * np.diff(self.x)).all():
            return self
        lifted = np.maximum.accumulate((self.y - slope * self.x)[::-1])[::-1] + slope * self.x
        return Curve(self.x, lifted)
