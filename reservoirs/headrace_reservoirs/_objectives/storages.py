"""Scores on what reservoirs hold, taken at the end of each step."""

from typing import ClassVar, Literal

import attrs
import numpy as np

from headrace import InputError
from headrace_reservoirs._engine.extremes import highest
from headrace_reservoirs._engine.signal import Value, indicator
from headrace_reservoirs._inputs import Units
from headrace_reservoirs._inputs.units import parse_unit
from headrace_reservoirs._network.fields import Volume
from headrace_reservoirs._objectives.objective import (
    Ledger,
    Periodic,
    Proportion,
    periods_of,
    tolerated,
)
from headrace_reservoirs._objectives.scores import Sum
from headrace_reservoirs._tolerances import FAILURE, LEVEL_ROUNDING


@attrs.frozen(kw_only=True, eq=False)
class Stored(Periodic):
    """The storage of the `nodes` together: `take` its "mean", "lowest", "highest" or "last"."""

    quantity: ClassVar[str] = "storage"
    take: Literal["mean", "lowest", "highest", "last"] = "mean"

    @property
    def sense(self) -> Literal["min", "max"]:  # type: ignore[override]
        """More is better, except for the highest storage."""
        return "min" if self.take == "highest" else "max"

    def score(self, ledger: Ledger) -> Value:
        """That statistic of the steps so far."""
        value, periods = ledger.sum(self.quantity), periods_of(ledger)
        if self.take == "mean":
            return periods.total(value) / periods.steps
        if self.take == "lowest":
            return -periods.largest(-value)
        return periods.largest(value) if self.take == "highest" else value

    def unit(self, units: Units) -> str:
        """The study's unit of volume."""
        return units.volume or ""


@attrs.frozen(kw_only=True, eq=False)
class Level(Stored):
    """One reservoir's level: `take` its "mean", "lowest", "highest" or "last"."""

    quantity = "end_level"

    def score(self, ledger: Ledger) -> Value:
        """That statistic of the steps so far."""
        if len(ledger.each(self.quantity)) > 1:
            raise InputError("levels cannot be added; name one storage in 'nodes'")
        return super().score(ledger) / self._metres(ledger)

    def unit(self, units: Units) -> str:
        """The study's unit of level, so that a bound reads as its other levels do; else metres."""
        return units.level or ("m" if units.volume else "")

    def rounding(self, ledger: Ledger, volume: float) -> float:
        """Return the rounding of the greatest level on the reservoir's curve."""
        levels = ledger.each(self.quantity).values()
        return max(map(level_rounding, levels)) / self._metres(ledger)

    def _metres(self, ledger: Ledger) -> float:
        return parse_unit(ledger.units.level, "level").size if ledger.units.level else 1.0


def level_rounding(level: Value) -> float:
    """Return the rounding error of a level that was read from a curve, in metres."""
    curve = getattr(level, "curve", None)
    return LEVEL_ROUNDING * np.abs(curve.y).max() if curve else 0.0


@attrs.frozen(kw_only=True, eq=False, slots=False)
class _Range:
    low: Volume = None
    high: Volume = None

    def outside(self, ledger: Ledger, slack: float = 0.0) -> Value:
        """The volume below `low` or above `high`, each widened by the share `slack`."""
        if self.low is None and self.high is None:
            raise InputError("the range is missing; add low, high or both")
        storage = ledger.sum("storage")
        if self.low is not None and self.high is not None:
            wrong = highest(self.low) > highest(self.high)
            if faults := ledger.clock.refuse(wrong, "low is above high", "correct one of them"):
                raise InputError(*faults)
        below = 0.0 if self.low is None else np.maximum(self.low * (1 - slack) - storage, 0.0)
        above = 0.0 if self.high is None else np.maximum(storage - self.high * (1 + slack), 0.0)
        return below + above


@attrs.frozen(kw_only=True, eq=False)
class TimeInRange(_Range, Proportion):
    """The share of steps that end with the storage from `low` to `high`.

    Each is a volume, or for one reservoir a share or a level, and may be a series.
    """

    sense = "max"

    def score(self, ledger: Ledger) -> Value:
        """The share of the steps so far."""
        periods = periods_of(ledger)
        outside = self.outside(ledger, tolerated(ledger, FAILURE))
        return 1 - periods.total(indicator(outside > 0)) / periods.steps


@attrs.frozen(kw_only=True, eq=False)
class OutsideRange(_Range, Sum):
    """The volume by which each step ends below `low` or above `high`, added up.

    With both the same, it is the distance from a guide curve.
    """

    def amounts(self, ledger: Ledger) -> dict[str, Value]:
        """Return the volume outside the range in this step, for the nodes together."""
        return self.together(self.outside(ledger))
