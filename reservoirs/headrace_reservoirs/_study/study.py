"""The study that users hold."""

import hashlib
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from headrace import InputError, Problem, Result
from headrace.support import located
from headrace_reservoirs._inputs import Timeline, Units, folder_reader
from headrace_reservoirs._model.kinds import make_part, settings_given
from headrace_reservoirs._model.network import Network
from headrace_reservoirs._model.policies import Policy, Schedule
from headrace_reservoirs._study import replay
from headrace_reservoirs._study.case import Case
from headrace_reservoirs._study.definition import define
from headrace_reservoirs._study.model import Model
from headrace_reservoirs._study.schedule import read_schedule
from headrace_reservoirs._study.simulation import Simulation

if TYPE_CHECKING:
    import pandas as pd

_Table = Mapping[str, Any]
_Path = str | os.PathLike[str]


class Study:
    """A network with its steps, policy and objectives. Pass it to `headrace.optimize`.

    Each argument is the table of that name in a study file; `nodes` may be a `Network`. Files
    that it names are read from `folder`.
    """

    def __init__(
        self,
        nodes: Network | _Table,
        *,
        time: Timeline | _Table,
        objectives: _Table,
        units: Units | _Table | None = None,
        constraints: _Table | None = None,
        policy: Policy | str | _Table | None = None,
        ensemble: _Table | None = None,
        search: _Table | None = None,
        name: str = "study",
        notes: str = "",
        folder: _Path = ".",
    ) -> None:
        optional = {
            "units": units,
            "constraints": constraints,
            "policy": policy,
            "ensemble": ensemble,
            "search": search,
        }
        tables: dict[str, Any] = {
            key: {} if table is None else table for key, table in optional.items()
        }
        tables |= {"nodes": nodes, "time": time, "objectives": objectives}
        self._set_up(tables | {"name": name, "notes": notes}, folder_reader(Path(folder)), None)

    def _set_up(self, tables: _Table, read: Callable[[str], bytes], source: bytes | None) -> None:
        self._tables, self._read, self._source = tables, read, source
        self._definition = definition = define(tables, read)
        self._model = Model(definition.fitted, definition.terms, definition.policy)
        self.name: str = tables["name"]
        self.notes: str = tables["notes"]
        self.network: Network = definition.network
        self.time: Timeline = definition.inputs.timeline
        self.units: Units = definition.inputs.units

    def replace(self, **tables: Any) -> "Study":
        """A study with other tables, such as `policy={"handling": "curtail"}`."""
        if unknown := tables.keys() - self._tables.keys():
            raise InputError(f"a study has no table {unknown.pop()!r}; see Study's arguments")
        study = Study.__new__(Study)
        study._set_up({**self._tables, **tables}, self._read, None)
        return study

    def to_problem(self) -> Problem:
        """What the optimiser sees. A search uses the fitted years alone."""
        model, definition = self._model, self._definition
        if not model.bounds:
            raise InputError(
                f"study {self.name!r} leaves nothing to decide; simulate it, or change its policy"
            )
        return Problem(
            model.scorer,
            list(model.bounds.values()),
            {name: str(goal.sense) for name, goal in definition.terms.goals.items()},
            constraints=model.tolerances,
            variable_names=list(model.bounds),
            releases_gil=True,
            on_threads=model.scorer.on_threads,
            name=self.name,
            units={name: part.unit(self.units) for name, part in model.case.objectives.items()},
            inputs=self._hashes(),
            search=definition.search,
        )

    def simulate(
        self,
        variables: ArrayLike | None = None,
        *,
        schedule: Mapping[str, ArrayLike] | _Path | None = None,
        rule: _Path | None = None,
        policy: Policy | str | _Table | None = None,
        handling: str | None = None,
        held_back: bool = False,
        inflow_scale: float = 1.0,
        demand_scale: float = 1.0,
    ) -> Simulation:
        """Run once, in full.

        Args:
            variables: A solution: a row of a result's `variables`.
            schedule: Instead, each outlet's volume in each step: a mapping, or a table's path.
            rule: Instead, the path of a rule that `save_rule` wrote.
            policy: Another policy than the study's, such as "standard".
            handling: How a `schedule` is followed; "exact" unless given.
            held_back: Run the years that were held back, not the fitted ones.
            inflow_scale: A factor on every inflow.
            demand_scale: A factor on every demand, target and environmental flow.
        """
        if (
            sum(
                each is not None
                for each in (variables if policy is None else policy, schedule, rule)
            )
            > 1
        ):
            raise InputError("give only one of a solution or policy, a schedule and a rule")
        if handling and schedule is None:
            raise InputError("handling applies only to a given schedule; remove it")
        if not (0 <= inflow_scale < np.inf and 0 <= demand_scale < np.inf):
            raise InputError("a scale must be a number, 0 or more; 1 leaves things as they are")
        case, terms = self._case(held_back).scaled(inflow_scale, demand_scale), self._model.terms
        if schedule is not None:
            followed = make_part(
                "policy", Schedule, {"kind": Schedule, "handling": handling or "exact"}
            )
            followed = attrs.evolve(followed, spill_through_turbines=False, run_of_river=True)
            releases = read_schedule(schedule, case, self.time, self.units)
            return Simulation._of(Model(case, terms, followed, releases), np.empty(0))
        if rule is not None:
            chosen, parameters = replay.read_rule(Path(rule), self.time)
            model = Model(case, terms, chosen)
            with located(str(rule)):
                return Simulation._of(model, replay.named_values(parameters, model))
        chosen = self._definition.policy if policy is None else make_part("policy", Policy, policy)
        model = Model(case, terms, chosen)
        return Simulation._of(model, replay.checked_values(variables, model))

    def scores_frame(self, result: Result) -> "pd.DataFrame":
        """Each solution's scores on fitted and held-back years, then the standard policy's."""
        import pandas as pd

        from headrace_reservoirs._study.tables import score_table

        self._check_own(result)
        columns, rows = score_table(self, result)
        return pd.DataFrame(rows, columns=columns).set_index("solution")

    def save(self, result: Result, folder: _Path, *, overwrite: bool = False) -> None:
        """Write the result with its releases or rules, its report and a copy of the inputs."""
        from headrace_reservoirs._study.folder import save

        save(self, result, Path(folder), overwrite)

    def save_rule(self, variables: ArrayLike, folder: _Path, *, overwrite: bool = False) -> None:
        """Write one solution as `rule.json`, to simulate, and `rule.csv`, for an operator."""
        from headrace_reservoirs._study.folder import save_rule

        save_rule(self, replay.checked_values(variables, self._model), Path(folder), overwrite)

    def __repr__(self) -> str:
        return f"<Study {self.name!r}: {len(self.network)} nodes, {len(self.time):,} steps>"

    def _case(self, held_back: bool) -> Case:
        case = self._definition.held_back if held_back else self._definition.fitted
        if case is None:
            raise InputError("this study holds nothing back; set hold_back under [ensemble]")
        return case

    def _check_own(self, result: Result) -> None:
        if result.inputs != self._hashes():
            raise InputError("this result is of another study, or of other data; use its own study")

    def _files(self) -> dict[str, bytes]:
        own = {} if self._source is None else {"study.toml": self._source}
        return own | self._definition.inputs.files

    def _hashes(self) -> dict[str, str]:
        contents = self._files()
        if self._source is None:
            definition, case = self._definition, self._definition.fitted
            parts = [*case.nodes.values(), *case.objectives.values(), *case.constraints.values()]
            parts += [definition.policy, definition.ensemble, definition.terms, case.clock]
            contents["the study's settings"] = _as_bytes(parts)
        return {name: hashlib.sha256(data).hexdigest() for name, data in contents.items()}


def _as_bytes(value: Any) -> bytes:
    """Leaves defaults out, so that a setting added in a later release changes nothing."""
    if attrs.has(type(value)):
        return type(value).__name__.encode() + _as_bytes(settings_given(value))
    if isinstance(value, np.ndarray):
        return hashlib.sha256(value.astype("<f8").tobytes()).digest()
    if isinstance(value, dict):
        value = list(value.items())
    if isinstance(value, list | tuple):
        return b"[" + b",".join(map(_as_bytes, value)) + b"]"
    return str(value).encode()
