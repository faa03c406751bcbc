"""A linear programme, built from forms and solved by HiGHS."""

import math
import threading
from collections.abc import Callable
from typing import Any

import attrs
import highspy
import numpy as np

from headrace.parts import Floats, Indices
from headrace_reservoirs._planning.algebra.forms import Cells, Form, alone

_STATUSES = [highspy.HighsBasisStatus(number) for number in range(5)]
# A programme with fewer rows is solved too soon to be worth interrupting.
_LARGE = 5000
_PRIMAL = 4


@attrs.frozen(eq=False)
class Columns:
    """An unknown of the programme: the column that holds it in each cell."""

    index: Indices


@attrs.frozen(eq=False)
class Solution:
    columns: Floats
    duals: Floats
    """By row: how fast the cost falls as that row is eased."""
    least: float
    """A cost that no feasible point is below, worked out from the duals alone."""
    basis: Any

    def of(self, form: Form) -> Cells:
        return form.at(lambda unknown: self.columns[unknown.index])


class InfeasibleError(Exception):
    """The programme has no feasible point."""


class Programme:
    """Each column is held in units of its own size, and each row likewise.

    A solver's tolerances are absolute, and volumes may be in cubic metres or cubic kilometres.
    """

    def __init__(self, shape: tuple[int, int]) -> None:
        self.shape, self.width, self.height = shape, 0, 0
        self.lower: list[Floats] = []
        self.upper: list[Floats] = []
        self._row_ends: list[Floats] = []
        self._entries: list[tuple[Indices, Indices, Floats]] = []

    def unknown(self, low: Cells, high: Cells, size: Cells, shape: Any = None) -> Form:
        """A new column for each cell, or for each of `shape`, whose values are about `size`."""
        shape = self.shape if shape is None else shape
        index = np.arange(self.width, self.width + math.prod(shape)).reshape(shape)
        self.width += index.size
        self.lower.append(_each(low / size, shape))
        self.upper.append(_each(high / size, shape))
        return alone(Columns(index)) * size

    def require(self, form: Form, low: Cells, high: Cells, where: Cells = True) -> Indices:
        """A row for each cell `where`. Returns their numbers."""
        shape, size = self.shape, self.size_of(form)
        cells = slice(None) if where is True else _each(where, shape, bool)
        ends = np.array([_each((end - form.constant) / size, shape)[cells] for end in (low, high)])
        rows = np.arange(self.height, self.height + ends.shape[1])
        self._row_ends.append(ends)
        for unknown, weight in form.weights.items():
            index, value = _each(unknown.index, shape, np.intp), _each(weight / size, shape)
            self._entries.append((rows, index[cells], value[cells]))
        self.height += len(rows)
        return rows

    def require_sum(self, form: Form, high: float) -> Indices:
        """A row for each member: its sum over the steps is at most `high`."""
        rows = np.arange(self.height, self.height + self.shape[0])
        size = np.max(self.size_of(form))
        room = (high - np.broadcast_to(form.constant, self.shape).sum(axis=1)) / size
        self._row_ends.append(np.array([np.full(len(rows), -np.inf), room]))
        for unknown, weight in form.weights.items():
            index, value = (
                _each(unknown.index, self.shape, np.intp),
                _each(weight / size, self.shape),
            )
            self._entries.append((rows.repeat(self.shape[1]), index, value))
        self.height += len(rows)
        return rows

    def size_of(self, form: Form) -> Cells:
        """The largest weight in each cell."""
        size: Cells = 0.0
        for weight in form.weights.values():
            size = np.maximum(size, abs(weight))
        return np.where(size > 0, size, 1.0)

    def costs(self, form: Form) -> tuple[Floats, float]:
        """The sum of `form` over every cell, as a cost for each column and a constant."""
        costs = np.zeros(self.width)
        for unknown, weight in form.weights.items():
            np.add.at(costs, _each(unknown.index, self.shape, np.intp), _each(weight, self.shape))
        return costs, float(_each(form.constant, self.shape).sum())

    def matrix(self) -> tuple[Indices, Indices, Floats, Floats]:
        """Rows, columns and values by column, each place once; and the rows' two ends."""
        nothing = np.empty(0, dtype=np.intp)
        rows, columns, values = map(
            np.concatenate, zip((nothing,) * 3, *self._entries, strict=True)
        )
        places, which = np.unique(columns * self.height + rows, return_inverse=True)
        values = np.bincount(which, values, len(places))
        columns, rows = np.divmod(places[values != 0], max(self.height, 1))
        return rows, columns, values[values != 0], np.hstack([np.empty((2, 0)), *self._row_ends])


class Solver:
    """Solves one programme for any costs.

    `pulse` is called often, with 1 as each solve begins, and may raise to stop it.
    """

    def __init__(self, programme: Programme, pulse: Callable[..., None], basis: Any = None) -> None:
        self._rows, self._columns, self._values, self._ends = programme.matrix()
        self._lower, self._upper = np.concatenate(programme.lower), np.concatenate(programme.upper)
        highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self._highs = highs
        width, self._pulse = programme.width, pulse
        for option, value in (
            ("output_flag", False),
            ("small_matrix_value", 1e-12),
        ):
            highs.setOptionValue(option, value)
        highs.passModel(
            *(width, programme.height, len(self._values), 1, 1, 0.0, np.zeros(width)),
            *(self._lower, self._upper, *self._ends),
            *(np.searchsorted(self._columns, np.arange(width)), self._rows, self._values),
            np.zeros(width, dtype=np.int32),
        )
        highs.setOptionValue("simplex_iteration_limit", 1000 + 2 * (width + programme.height))
        self._warm = basis is not None
        if basis is not None:
            highs.setBasis(basis)
        self._large = programme.height > _LARGE

    def solve(self, costs: Floats) -> Solution | None:
        """None if it is unbounded, or HiGHS gives up. The largest cost should be about 1."""
        self._pulse(1)
        highs, kinds = self._highs, highspy.HighsModelStatus
        highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
        self._run()
        if highs.getModelStatus() not in (kinds.kOptimal, kinds.kUnbounded) and self._warm:
            # A warm start skips presolve, and may stall or lose its way where a cold one does not.
            highs.clearSolver()
            self._run()
        self._warm = True
        # Only the costs change from here on, so the last solution stays feasible.
        highs.setOptionValue("simplex_strategy", _PRIMAL)
        if highs.getModelStatus() == kinds.kInfeasible:
            raise InfeasibleError
        if highs.getModelStatus() != kinds.kOptimal:
            return None
        found = highs.getSolution()
        duals = np.array(found.row_dual)
        return Solution(
            np.array(found.col_value), duals, self._least(costs, duals), highs.getBasis()
        )

    def _run(self) -> None:
        """A long solve has its own thread. HiGHS would swallow a Ctrl-C in its callback."""
        if not self._large:
            self._highs.run()
            return
        stop = threading.Event()
        self._highs.cbSimplexInterrupt += (watch := lambda call: call.interrupt(stop.is_set()))
        (thread := threading.Thread(target=self._highs.run)).start()
        try:
            while thread.is_alive():
                thread.join(0.1)
                self._pulse()
        finally:
            stop.set()
            thread.join()
            self._highs.cbSimplexInterrupt -= watch

    def _least(self, costs: Floats, duals: Floats) -> float:
        """Weak duality, which holds for any duals, so the solver's tolerances cannot spoil it."""
        duals = np.where(np.isinf(np.where(duals > 0, *self._ends)), 0.0, duals)
        left = costs - np.bincount(self._columns, self._values * duals[self._rows], len(costs))
        ends = np.concatenate(
            (np.where(duals > 0, *self._ends), np.where(left > 0, self._lower, self._upper))
        )
        rates = np.concatenate((duals, left))
        counts = np.isfinite(ends) | (abs(rates) > 1e-9)
        return float(np.sum(rates[counts] * ends[counts]))


def _each(cells: Cells, shape: tuple[int, ...], kind: type = float) -> Any:
    """A flat array with a value for each cell. `np.broadcast_to` takes several times as long."""
    filled: Any = np.empty(shape, kind)
    filled[...] = cells
    return filled.ravel()


def packed_basis(basis: Any) -> Any:
    """As an array to store: the columns' statuses, then -1, then the rows'."""
    if basis is None:
        return np.empty(0, dtype=np.int8)
    return np.array([*map(int, basis.col_status), -1, *map(int, basis.row_status)], dtype=np.int8)


def unpacked_basis(statuses: Any) -> Any:
    if not len(statuses):
        return None
    basis, numbers = highspy.HighsBasis(), statuses.tolist()
    cut = numbers.index(-1)
    basis.col_status = [_STATUSES[number] for number in numbers[:cut]]
    basis.row_status = [_STATUSES[number] for number in numbers[cut + 1 :]]
    basis.valid, basis.alien = True, False
    return basis
