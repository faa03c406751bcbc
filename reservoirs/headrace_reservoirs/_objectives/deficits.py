"""Scores on demands that are not met.

The squared deficit is Eq. 14 of Reddy and Nagesh Kumar (2007), Journal of Computing in Civil
Engineering 21(2). The criteria of failure are:

    reliability = 1 - failing steps / steps
    resilience = spells of failure / failing steps
    vulnerability = the mean, over the spells, of each spell's largest deficit

These are the three criteria of Hashimoto, Stedinger and Loucks (1982), Water Resources Research
18(1), as cited in the manual of the R package WRSS.
"""

from typing import Literal, cast

import attrs
import numpy as np

from headrace import InputError
from headrace_reservoirs._engine.memory import State, total
from headrace_reservoirs._engine.signal import Signal, Value, indicator
from headrace_reservoirs._inputs import Units
from headrace_reservoirs._inputs.units import MONTH, parse_unit
from headrace_reservoirs._objectives.objective import (
    Ledger,
    Objective,
    Periodic,
    Proportion,
    periods_of,
    tolerated,
)
from headrace_reservoirs._objectives.periods import Periods
from headrace_reservoirs._objectives.scores import Sum
from headrace_reservoirs._tolerances import FAILURE, ROUNDING, TINY


@attrs.frozen(kw_only=True, eq=False, slots=False)
class _Shortfall:
    """A score on demands for water; or, with `of = "energy"`, on power targets, in GWh."""

    of: Literal["water", "energy"] = "water"

    def _deficits(self, ledger: Ledger) -> dict[str, Value]:
        if self.of == "water":
            return ledger.each("deficit")
        return {name: deficit / 1000 for name, deficit in ledger.each("energy_deficit").items()}

    def _demands(self, ledger: Ledger) -> dict[str, Value]:
        if self.of == "water":
            return ledger.each("demand")
        return {name: target / 1000 for name, target in ledger.each("energy_target").items()}

    def _deficit(self, ledger: Ledger) -> Value:
        return sum(self._deficits(ledger).values())

    def _demand(self, ledger: Ledger) -> Value:
        return sum(self._demands(ledger).values())

    def _failing(self, ledger: Ledger) -> Value:
        return indicator(self._deficit(ledger) > tolerated(ledger, FAILURE) * self._demand(ledger))

    def _deficit_rounding(self, ledger: Ledger, volume: float) -> float:
        return volume if self.of == "water" else ROUNDING * np.max(self._demand(ledger))

    def _unit(self, units: Units) -> str:
        return "GWh" if self.of == "energy" else units.volume or ""


@attrs.frozen(kw_only=True, eq=False)
class Deficit(_Shortfall, Sum):
    """The demand that is not met; with `of = "energy"`, the GWh of power targets.

    `measure` takes each node's deficit in each step as a "volume", as a mean "flow", or as a
    "share" of that node's demand in that step.
    """

    measure: Literal["volume", "flow", "share"] = "volume"

    def amounts(self, ledger: Ledger) -> dict[str, Value]:
        """Return each node's deficit in one step."""
        deficits = self._deficits(ledger)
        if self.measure == "share":
            demands = self._demands(ledger)
            return {name: _share(x, demands[name]) for name, x in deficits.items()}
        return {name: x / self._volume_of_one(ledger) for name, x in deficits.items()}

    def unit_of_amount(self, units: Units) -> str:
        """Return the unit of one deficit."""
        if self.measure == "volume":
            return self._unit(units)
        return _flow_unit(units) if self.measure == "flow" else ""

    def rounding(self, ledger: Ledger, volume: float) -> float:
        """Return the rounding of a deficit."""
        if self.measure == "share":
            return FAILURE
        return self._deficit_rounding(ledger, volume) / np.min(self._volume_of_one(ledger))

    def _volume_of_one(self, ledger: Ledger) -> Value:
        """Return the volume in each step that counts as a deficit of 1."""
        if self.measure != "flow":
            return 1.0
        if self.of == "energy" or ledger.units.cubic_metres is None:
            raise InputError("measure = 'flow' is for water in real units; remove it")
        ledger.clock.need_lengths("measure = 'flow'")
        unit = ledger.units.resolve(_flow_unit(ledger.units), "flow")
        return unit.size * ledger.clock.seconds / cast(float, unit.per)


@attrs.frozen(kw_only=True, eq=False)
class SquaredDeficit(Deficit):
    """Each node's deficit in each step, squared. Any weight multiplies the square."""

    def amounts(self, ledger: Ledger) -> dict[str, Value]:
        """Return the square of each node's deficit in one step."""
        return {name: deficit**2 for name, deficit in super().amounts(ledger).items()}

    def unit_of_amount(self, units: Units) -> str:
        """Return the square of the unit of a deficit."""
        return f"({unit})²" if (unit := super().unit_of_amount(units)) else ""

    def rounding(self, ledger: Ledger, volume: float) -> float:
        """Return the square of the rounding of a deficit."""
        return super().rounding(ledger, volume) ** 2


@attrs.frozen(kw_only=True, eq=False)
class ShortageIndex(_Shortfall, Objective):
    """100 x the mean, over the water years, of (the year's deficit / the year's demand) squared.

    The nodes are taken together. Part of a year counts in proportion to its length.
    """

    def score(self, ledger: Ledger) -> Value:
        """Return the index of the years that have ended so far."""
        ledger.clock.need_lengths("the shortage index")
        years = Periods.of(ledger.clock, "year")
        share = _share(years.total(self._deficit(ledger)), years.whole(self._demand(ledger)))
        return total(share**2 * (100 * years.closes * years.share_of_run))


@attrs.frozen(kw_only=True, eq=False)
class Reliability(_Shortfall, Proportion):
    """The share of steps in which all demand is met.

    `by` "year", it is the share of water years in which all demand is met. Part of a year counts as
    a year. `by` "volume", it is the share of the demand that is met.
    """

    sense = "max"
    by: Literal["time", "year", "volume"] = "time"

    def score(self, ledger: Ledger) -> Value:
        """Return the reliability so far, from 0 to 1."""
        periods = periods_of(ledger)
        if self.by == "volume":
            deficit = periods.total(self._deficit(ledger))
            return 1 - _ratio(deficit, periods.total(self._demand(ledger)))
        if self.by == "time":
            return 1 - periods.total(self._failing(ledger)) / periods.steps
        if periods.every:
            raise InputError("by = 'year' counts the years of the whole run; remove 'every'")
        ledger.clock.need_lengths("by = 'year'")
        years = Periods.of(ledger.clock, "year")
        # A year fails in its last step, so this is a count of failing steps, as by time.
        deficit = years.total(self._deficit(ledger)) * years.closes
        failing = indicator(
            deficit > tolerated(ledger, FAILURE) * years.whole(self._demand(ledger))
        )
        return 1 - total(failing) / years.closes.sum()


@attrs.frozen(kw_only=True, eq=False)
class Resilience(_Shortfall, Proportion):
    """Spells of failure for each step in failure: 1 over their mean length; 1 with no failure."""

    sense = "max"

    def score(self, ledger: Ledger) -> Value:
        """Return the resilience so far, from 0 to 1."""
        failing, periods = self._failing(ledger), periods_of(ledger)
        still_failing = failing * periods.previous(failing)
        return 1 - _ratio(periods.total(still_failing), periods.total(failing))


@attrs.frozen(kw_only=True, eq=False)
class Vulnerability(_Shortfall, Periodic):
    """The largest deficit in each spell of failure, averaged over the spells."""

    def score(self, ledger: Ledger) -> Value:
        """Each spell adds to a total as its largest deficit grows."""
        failing, periods, before = self._failing(ledger), periods_of(ledger), State(0.0)
        worst = before * periods.carried
        before.becomes(now := np.maximum(worst, self._deficit(ledger)) * failing)
        spells = periods.total(failing * (1 - periods.previous(failing)))
        return _ratio(periods.total((now - worst) * failing), spells)

    def unit(self, units: Units) -> str:
        """Return the unit of volume, or GWh."""
        return self._unit(units)

    def rounding(self, ledger: Ledger, volume: float) -> float:
        """Return the rounding of a deficit."""
        return self._deficit_rounding(ledger, volume)


def _flow_unit(units: Units) -> str:
    """Return the study's unit of flow if that is a rate over a fixed period, and else m3/s."""
    period = parse_unit(units.flow, "flow").per if units.flow else None
    return str(units.flow) if period and period < MONTH else "m3/s"


def _share(deficit: Value, demand: Value) -> Value:
    """Return a deficit as a share of its demand, or 0 where nothing is demanded."""
    if isinstance(demand, Signal):
        return _ratio(deficit, demand)
    return deficit / np.where(demand > 0, demand, np.inf)


def _ratio(amount: Value, count: Value) -> Value:
    """Divide `amount` by `count`, and give 0 if both are 0."""
    return amount / np.maximum(count, TINY)
