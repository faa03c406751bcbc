"""Find the marginal values of one solution, and put them in the study's units.

Where several limits bind at once, the dual values are not unique. So the cost of each limit is read
from the programme solved again with that limit eased a little, which gives the one-sided slope.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from headrace import InputError
from headrace.parts import Floats
from headrace.support import suggest
from headrace_reservoirs._engine.signal import Value
from headrace_reservoirs._network.fields import measures
from headrace_reservoirs._planning.algebra.reformulation import UnsupportedError
from headrace_reservoirs._planning.formulation.study import Formulation
from headrace_reservoirs._planning.marginal import perturbations
from headrace_reservoirs._planning.marginal.answers import LimitCost, MarginalValues, why_not_known
from headrace_reservoirs._planning.marginal.optimum import cost_of, nearest_optimum
from headrace_reservoirs._planning.marginal.programme import Optimum
from headrace_reservoirs._planning.starts import is_feasible
from headrace_reservoirs._study.limit_units import setting_unit, unit_of
from headrace_reservoirs._study.prepared import PreparedStudy
from headrace_reservoirs._tolerances import NEGLIGIBLE

# A limit is eased by this share of its size, which is well above the solvers' tolerances.
_A_LITTLE = 1e-5
# These shares are worth a note: of a score that can be gained, and of a value that is uncertain.
_IMPROVABLE, _UNSTEADY = 1e-3, 0.1
_EASED_BY = {"lower": "lowering", "upper": "raising"}
# The limits that these settings give, where the names differ.
_LIMIT_OF = {"min_share": "min_flow", "capacity": "ceiling"}
_LOCAL = (
    "These values are local: they hold for small changes near this schedule. A quite different "
    "schedule may gain more."
)
_GLOBAL = (
    "These values hold for the best of all schedules. For a large change, the gain from each "
    "unit is smaller."
)


class _Handle(NamedTuple):
    """A limit that can be eased: by `step` along the handle called `key`. One `unit` is `one`."""

    key: str
    step: Value
    eased_by: str
    unit: str
    one: Value


def marginal_values(study: PreparedStudy, variables: Floats, objective: str) -> MarginalValues:
    """Return the values in one objective's unit. An `InputError` says why they are not known."""
    if objective not in (goals := study.model.criteria.goals):
        raise InputError(f"{objective!r} is no objective; {suggest(objective, goals)}")
    try:
        if reason := why_not_known(study):
            raise UnsupportedError(reason)
        if not is_feasible(study.model, variables[None])[0]:
            raise UnsupportedError("this schedule breaks a limit")
        return _Analysis(study, variables, objective).values()
    except UnsupportedError as error:
        raise InputError(
            f"The marginal values of {objective} are not known, because {error}."
        ) from None


class _Analysis:
    """The optimum for one objective near one solution, and the notes on it."""

    def __init__(self, study: PreparedStudy, variables: Floats, objective: str) -> None:
        self._study, self._objective, model = study, objective, study.model
        self._unit = model.case.objectives[objective].unit(study.units)
        whole = Formulation(model)
        for name, reason in whole.unsupported.items():
            raise UnsupportedError(f"no programme can stand for {name}: {reason}")
        costs = dict(zip(model.criteria.goals, whole.costs, strict=False))
        if costs[objective].is_surrogate:
            raise UnsupportedError("it counts failures, and so changes only in jumps")
        intervals, scores = whole.physical_intervals, model.scorer(variables[None])[0][0]
        self._widths = {name: cost.width(intervals) for name, cost in costs.items()}
        slacks = np.array([cost.resolution(intervals) for cost in costs.values()])
        held = perturbations.with_others_held(model, objective, scores, slacks)
        self._formulation = Formulation(perturbations.perturbed(held))
        releases = whole.releases(model, variables[None])[0, :, 0]
        # Which steps fail is a choice that no programme makes, so a failure makes the values local.
        values = whole.values(releases)
        shortfalls = (x.evaluate(values.get) for cost in whole.costs for x in cost.shortfalls)
        is_convex = whole.is_convex and not any(np.any(each > 0) for each in shortfalls)
        self._optimum, self._is_local = nearest_optimum(self._formulation, releases, is_convex)
        self._notes, self._is_steady = [_LOCAL if self._is_local else _GLOBAL], True
        cost = cost_of(self._formulation, releases)
        if (gain := cost - self._optimum.cost) > _IMPROVABLE * abs(cost) + max(slacks):
            self._notes.append(
                f"They are for a schedule that is better than this one by {self._amount(gain)}, "
                "and no worse in any other objective."
            )

    def values(self) -> MarginalValues:
        """Read the slopes."""
        others = [name for name in self._widths if name != self._objective]
        trade_offs = {name: self._trade_off(name) for name in others}
        return MarginalValues(
            objective=self._objective,
            unit=self._unit,
            volume=self._study.units.volume or "",
            steps=self._study.model.case.clock.labels,
            water=self._water(self._optimum),
            limits={name: cost for name, x in self._handles() if (cost := self._cost(name, x))},
            trade_offs=trade_offs,
            is_local=self._is_local,
            notes=self._notes,
        )

    def _water(self, optimum: Optimum) -> dict[str, Floats]:
        typical = self._formulation.physical_intervals.typical_volume
        return {
            size.node: self._without_noise(optimum.gains(key), typical)
            for key, size in self._formulation.model.case.ranges.items()
            if size.setting == "inflow"
        }

    def _cost(self, name: str, handle: _Handle) -> LimitCost | None:
        """Return what a limit costs, or None if easing it gains nothing."""

        def gains(optimum: Optimum) -> Floats:
            found = optimum.gains(handle.key) * np.sign(handle.step)
            return self._without_noise(found, abs(handle.step) / _A_LITTLE) * handle.one

        if not (together := gains(self._optimum)).sum() > 0:
            return None
        alone = gains(self._optimum.moved(handle.key, handle.step))
        if self._is_steady and alone.sum() < (1 - _UNSTEADY) * together.sum():
            self._notes.append(
                f"{name} binds together with another limit. Easing it alone gains "
                f"{self._amount(alone.sum()) if alone.sum() > 0 else 'nothing'}, but tightening it "
                f"costs at least {self._amount(together.sum())}, for each {handle.unit or 'unit'}."
            )
        return LimitCost(handle.unit, handle.eased_by, alone) if alone.sum() > 0 else None

    def _trade_off(self, other: str) -> float:
        """Return the gain from giving up one unit of another objective."""
        key, width = perturbations.held_name(other), self._widths[other]
        eased = self._optimum.moved(key, NEGLIGIBLE * width)
        before, after = (np.array([*self._water(x).values()]) for x in (self._optimum, eased))
        rates = [self._without_noise(x.gains(key), width).sum() for x in (self._optimum, eased)]
        is_steady = np.allclose(after, before, 0, _UNSTEADY * abs(before).max(initial=0))
        if not (is_steady and np.isclose(rates[0], rates[1], _UNSTEADY, 0)):
            self._is_steady &= is_steady
            what = "trade-off changes" if is_steady else "values are only a guide: they change"
            self._notes.append(
                f"This solution is at an end or a corner of the front. The {what} sharply if only "
                f"a little {other} is given up."
            )
        return float(rates[1])

    def _handles(self) -> Iterator[tuple[str, _Handle]]:
        """Yield each perturbed setting, each range that is at an end, and each other limit."""
        study, model, optimum = self._study, self._formulation.model, self._optimum
        chosen = dict(
            zip(model.ranges, optimum.releases[len(self._formulation.intakes) :, 0], strict=False)
        )
        for key, size in model.case.ranges.items():
            node, sign = study.model.case.nodes[size.node], np.sign(optimum.gains(key).sum())
            eased_by = "raising" if sign > 0 else "lowering"
            if key in chosen:
                end, width = size.high if sign > 0 else size.low, size.high - size.low
                if abs(chosen[key] - end) <= NEGLIGIBLE * width:
                    yield (
                        size.name,
                        _Handle(key, sign * _A_LITTLE * width, eased_by, size.unit, 1.0),
                    )
            elif size.setting != "inflow":
                unit, one = setting_unit(study, measures(node)[size.setting].dimension)
                step = sign * _A_LITTLE * np.max(getattr(node, size.setting) / one) * one
                yield size.name, _Handle(key, step, eased_by, unit, one)
        sizes = model.case.ranges.values()
        covered = {f"{x.node}.{_LIMIT_OF.get(x.setting, x.setting)}" for x in sizes}
        for name, limit in study.model.limits.items():
            if not limit.physical and name not in covered:
                unit, one = unit_of(study, limit)
                step = _A_LITTLE * limit.size * one / np.max(one)
                yield (
                    name,
                    _Handle(name, step, _EASED_BY.get(str(limit.side), "widening"), unit, one),
                )

    def _without_noise(self, gains: Floats, size: Value) -> Floats:
        """A slope is noise if the whole `size` of its quantity would change next to nothing."""
        least = NEGLIGIBLE * self._widths[self._objective] / self._formulation.shape[1]
        is_noise = (abs(gains * size) <= least) | (abs(gains) <= _A_LITTLE * abs(gains).max())
        return np.where(is_noise, 0.0, gains)

    def _amount(self, gain: float) -> str:
        return f"{float(f'{gain:.3g}'):,.12g} {self._unit}".rstrip()
