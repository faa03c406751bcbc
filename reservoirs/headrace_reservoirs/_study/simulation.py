"""One run in full: the water balance and violations, by node and step."""

import os
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from headrace import InputError
from headrace.parts import Floats
from headrace.support import csv_text
from headrace_reservoirs._engine.run_state import RunState
from headrace_reservoirs._engine.signal import is_always
from headrace_reservoirs._inputs import Timeline
from headrace_reservoirs._network.node import record_of
from headrace_reservoirs._saving import save_files
from headrace_reservoirs._study.compiled import Model

if TYPE_CHECKING:
    import pandas as pd

_MOST_TRACED = 250_000_000
_Table = tuple[list[str], list[list[Any]]]
_ByNode = dict[str, dict[str, Floats]]
_VIOLATION_COLUMNS = ("member", "period", "start", "node", "limit", "amount")


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Simulation:
    """What happened in one run. `Study.simulate` makes it.

    Arrays have shape (members, steps), and volumes are in the study's unit.

    Attributes:
        objectives: Each objective's value.
        violations: The total by which each broken limit or constraint is broken.
        sizes: The value of each setting that is a range, or that a score reads as a size.
        steps: Each step's label. `members` has those of the inflow sequences.
        quantities: By node: flow, storage, spill, deficit, head (m), energy (MWh) and so on.
        credits: By node, what came into its water balance. `debits`, what went out, come to the
            same in every step.
        notes: What was assumed of a state that it started from, and any doubts about its plans.

    >>> from headrace_reservoirs import load_study
    >>> run = load_study("two-rivers").simulate()
    >>> run.feasible, run.quantities["city"]["flow"].shape
    (True, (1, 168))
    """

    objectives: dict[str, float]
    violations: dict[str, float]
    sizes: dict[str, float]
    steps: list[str]
    members: list[str]
    quantities: _ByNode
    credits: _ByNode
    debits: _ByNode
    notes: list[str] = attrs.Factory(list)
    _limits: _ByNode
    _constraints: _Table
    _carried: dict[str, Floats]
    """Each carried value at the start of every step, and after the last. NaN if it is not known."""
    _last_state: RunState | None
    """The state after the last step, but with no values. None if the run has no state."""

    @property
    def state(self) -> RunState:
        """The state after the last step, from which another run can go on."""
        return self._state(len(self.steps))

    def state_at(self, step: object) -> RunState:
        """The state at the start of a step, which is given by its date or its label."""
        label = str(step).replace("T", " ")
        for form in (label, label.removesuffix(":00"), label.removesuffix(" 00:00:00")):
            if form in self.steps:
                return self._state(self.steps.index(form))
        raise InputError(
            f"no step starts at {step}; give one of {self.steps[0]} to {self.steps[-1]}"
        )

    def _state(self, step: int) -> RunState:
        if self._last_state is None:
            raise InputError("only a run of one record has a state; remove kind under [ensemble]")
        values = {name: float(x[step]) for name, x in self._carried.items() if np.isfinite(x[step])}
        at = self.steps[step] if step < len(self.steps) else self._last_state.at
        return attrs.evolve(self._last_state, at=at, values=values)

    @property
    def feasible(self) -> bool:
        """Whether every limit and constraint was kept, to within rounding."""
        return not self.violations

    def balance_frame(self) -> "pd.DataFrame":
        """A row for each member, node and step: its water balance, then its other quantities."""
        return _frame(*self._balance())

    def violations_frame(self) -> "pd.DataFrame":
        """A row for each limit broken, by member, step and node."""
        return _frame(list(_VIOLATION_COLUMNS), self._violation_rows())

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write `balance.csv` and `violations.csv` in `folder`, replacing them if `overwrite`."""
        files = tables_of(self)
        save_files(folder, files, overwrite)

    def __repr__(self) -> str:
        scores = ", ".join(f"{name} {value:.6g}" for name, value in self.objectives.items())
        broken = f"breaks {', '.join(self.violations)}" if self.violations else "feasible"
        return f"<Simulation: {scores}; {broken}>"

    def _balance(self) -> tuple[list[str], Iterator[list[Any]]]:
        def columns(tables: _ByNode) -> list[str]:
            return list(dict.fromkeys(key for entries in tables.values() for key in entries))

        balance = ["start_storage", *columns(self.credits), *columns(self.debits)]
        balance = [*dict.fromkeys(key for key in balance if key != "end_storage"), "end_storage"]
        repeated = ("storage", "mean_storage", "in_transit", *balance)
        others = [key for key in columns(self.quantities) if key not in repeated]

        def rows() -> Iterator[list[Any]]:
            for row, member in enumerate(self.members):
                for name, quantities in self.quantities.items():
                    table = quantities | self.credits.get(name, {}) | self.debits.get(name, {})
                    values = [
                        table[key][row].tolist()
                        if key in table
                        else [0.0 if key in balance else None] * len(self.steps)
                        for key in (*balance, *others)
                    ]
                    for step, cells in enumerate(zip(*values, strict=True)):
                        yield [member, step + 1, self.steps[step], name, *cells]

        return ["member", "period", "start", "node", *balance, *others], rows()

    def _violation_rows(self) -> Iterator[list[Any]]:
        found = [
            (row, step, name, limit, float(amounts[row, step]))
            for name, limits in self._limits.items()
            for limit, amounts in limits.items()
            for row, step in np.argwhere(amounts).tolist()
        ]
        for row, step, *rest in sorted(found, key=lambda each: each[:2]):
            yield [self.members[row], step + 1, self.steps[step], *rest]


def tables_of(run: Simulation) -> dict[str, str]:
    """Return the text of a run's tables, by their files' names."""
    return {
        "balance.csv": csv_text(*run._balance()),  # noqa: SLF001
        "violations.csv": csv_text(_VIOLATION_COLUMNS, run._violation_rows()),  # noqa: SLF001
    }


def constraint_table(model: Model, variables: Floats) -> _Table:
    """Return a header, and a row with a solution's score for each constraint on the whole run."""
    if not (requirements := model.criteria.requirements):
        return [], []
    rows = []
    outputs = model.scorer.tape.run(variables[None])[0][len(model.criteria.goals) :, 0]
    for row, (name, each) in enumerate(requirements.items()):
        if each.every is None:
            kept = each.excess(outputs[row]) <= model.limits[name].rounding
            rows.append([name, float(outputs[row].mean()), f"{kept.sum():,} of {len(kept):,}"])
    if len(model.case.members) == 1:
        return ["constraint", "value"], [row[:2] for row in rows]
    return ["constraint", "mean value", "members that keep it"], rows


def constraints_of(run: Simulation) -> _Table:
    """Return the `constraint_table` of a run."""
    return run._constraints  # noqa: SLF001


def simulate(model: Model, variables: Floats, time: Timeline | None = None) -> Simulation:
    """Run one candidate, and keep everything. With the study's `time`, keep its states too."""
    last = np.arange(len(model.case.clock)) == len(model.case.clock) - 1
    wanted: dict[tuple[str, str, str], Any] = {}
    for name, site in model.sites.items():
        limits = {
            key: limit.violation * last if limit.at_end else limit.violation
            for key, limit in record_of(site).limits.items()
        }
        tables = {
            "credits": record_of(site).credits,
            "debits": record_of(site).debits,
            "limits": limits,
        }
        wanted |= {("quantities", name, key): value for key, value in site.quantities.items()}
        for table, entries in tables.items():
            wanted |= {(table, name, k): v for k, v in entries.items() if not is_always(v, 0)}
    if len(wanted) * len(model.case.members) * len(last) > _MOST_TRACED:
        raise InputError(
            f"the full water balance would hold over {_MOST_TRACED:,} values; "
            "simulate fewer members or steps"
        )
    found: dict[str, Any] = {table: {} for table in ("quantities", *tables)}
    traces = model.trace(variables[None], list(wanted.values()))[:, 0]
    for (table, name, key), trace in zip(wanted, traces, strict=True):
        found[table].setdefault(name, {})[key] = trace
    for limit in model.limits.values():
        if (amounts := found["limits"].get(limit.node or "", {}).get(limit.setting)) is not None:
            amounts[~(amounts > limit.rounding)] = 0
    objectives, violations = (each[0].tolist() for each in model.scorer(variables[None]))
    pairs = zip(model.tolerances.items(), violations, strict=True)
    return Simulation(
        objectives=dict(zip(model.criteria.goals, objectives, strict=True)),
        violations={name: amount for (name, least), amount in pairs if not amount <= least},
        sizes=model.sizes | model.sizes_in(variables),
        steps=model.case.clock.labels,
        members=model.case.members,
        constraints=constraint_table(model, variables),
        **found,
        **_states(model, variables, time),
    )


def _states(model: Model, variables: Floats, time: Timeline | None) -> dict[str, Any]:
    ends, labels = model.memory.ends(), model.case.clock.labels
    is_record = time is not None and len(model.case.members) == 1 and labels[-1] in time.labels
    if time is None or not is_record or len(ends) * len(labels) > _MOST_TRACED:
        return {"carried": {}, "last_state": None}
    traces = model.trace(variables[None], list(ends.values()))[:, 0, 0]
    carried = {
        name: np.append(model.case.start.get(name, np.nan), trace)
        for name, trace in zip(ends, traces, strict=True)
    }
    following = time.label(time.step_starting(labels[-1], "the last step") + 1)
    last = RunState(at=following, step=time.step, volume=model.criteria.units.volume, values={})
    return {"carried": carried, "last_state": last}


def _frame(columns: list[str], rows: Iterator[list[Any]]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(list(rows), columns=columns)
