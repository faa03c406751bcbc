"""The public `Study`, which is a thin layer over the private ones below."""

import os
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from headrace import InputError, Problem, Result
from headrace.support import located
from headrace_reservoirs._engine.run_state import STATE_FILE, RunState
from headrace_reservoirs._inputs import Timeline, Units, folder_reader
from headrace_reservoirs._network.graph import Network
from headrace_reservoirs._network.kinds import make_part
from headrace_reservoirs._operating import readings
from headrace_reservoirs._outputs.folder import open_result, save, save_rule
from headrace_reservoirs._outputs.report.workbook import save_workbook
from headrace_reservoirs._outputs.sizes import size_table
from headrace_reservoirs._outputs.tables import score_table
from headrace_reservoirs._planning.marginal.answers import MarginalValues
from headrace_reservoirs._planning.problem import problem_of
from headrace_reservoirs._policies.policy import Policy, policy_traits
from headrace_reservoirs._study import replay
from headrace_reservoirs._study.case import Case
from headrace_reservoirs._study.compiled import Model
from headrace_reservoirs._study.file import open_study
from headrace_reservoirs._study.prepared import PreparedStudy, prepare
from headrace_reservoirs._study.simulation import Simulation, simulate
from headrace_reservoirs._wording import counted

if TYPE_CHECKING:
    import pandas as pd

    from headrace_reservoirs._operating.hindcast import Replanning
    from headrace_reservoirs._outputs.operating.hindcast import Hindcast
    from headrace_reservoirs._outputs.operating.operation import Operation

_Table = Mapping[str, Any]
_Path = str | os.PathLike[str]


class Study:
    """A network with its steps, policy and objectives. Pass it to `headrace.optimize`.

    Each argument is the table of that name in a study file. Bare numbers are in `units`.

    Args:
        nodes: A `Network`, or each node by name: an object, or a mapping of `kind` and settings.
        time: The `step`, such as "monthly", with `start` and either `end` or `steps`.
        objectives: By name, each as its kind, or a mapping of `kind` and settings.
        units: Of `volume`, `flow`, `level` and so on, such as {"volume": "Mm3", "flow": "m3/s"}.
        constraints: As objectives, each with `at_least` or `at_most`.
        policy: How releases are decided; a schedule unless given.
        ensemble: The inflow sequences to fit to, and the years to hold back.
        search: The `algorithm`, `population`, `evaluations` and `seed` to use unless overridden.
        name: Shown in the report, as are `notes`.
        folder: Where the files that the tables name are read from.
        baseline: What solutions are compared with; the standard policy unless given.

    >>> import headrace
    >>> dam = {"kind": "storage", "inflow": [9, 1], "capacity": 10, "initial_storage": 0}
    >>> study = Study(
    ...     {"dam": dam | {"to": "farm"}, "farm": {"kind": "irrigation", "demand": 6}},
    ...     time={"step": "numbered", "steps": 2},
    ...     objectives={"shortage": "squared-deficit"},
    ... )
    >>> study.simulate(policy="standard").objectives
    {'shortage': 4.0}
    >>> headrace.optimize(study, evaluations=100, seed=1).variables.round(1).tolist()[0][0]
    5.0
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
        baseline: _Table | None = None,
    ) -> None:
        optional = {
            "units": units,
            "constraints": constraints,
            "policy": policy,
            "ensemble": ensemble,
            "search": search,
            "baseline": baseline,
        }
        tables: dict[str, Any] = {
            key: {} if table is None else table for key, table in optional.items()
        }
        tables |= {"nodes": nodes, "time": time, "objectives": objectives}
        tables |= {"name": name, "notes": notes}
        self._face(prepare(tables, folder_reader(Path(folder))))

    def _face(self, prepared: PreparedStudy) -> None:
        self._prepared = prepared
        self.name: str = prepared.name
        self.notes: str = prepared.notes
        self.network: Network = prepared.definition.network
        self.time: Timeline = prepared.time
        self.units: Units = prepared.units

    def replace(self, **tables: Any) -> "Study":
        """Return a copy with other settings, such as `policy={"handling": "curtail"}`."""
        return _study_of(self._prepared.replace(**tables))

    def to_problem(self) -> Problem:
        """Return the study as a `headrace.Problem`, without its held-back years."""
        return problem_of(self._prepared)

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
        sizes: Mapping[str, float] | None = None,
        start: RunState | _Path | None = None,
    ) -> Simulation:
        """Simulate one solution, rule or policy, and keep its whole water balance.

        Args:
            variables: A solution: a row of a result's `variables`.
            schedule: Instead, each outlet's volume in each step: a mapping, a DataFrame (by its
                dates), a table's path, or {"file": path, ...} with the settings of any series.
            rule: Instead, the path of a rule that `save_rule` wrote.
            policy: Another policy than the study's, such as "standard".
            handling: How a `schedule` is followed; "exact" unless given.
            held_back: Run the years that were held back, not the fitted ones.
            inflow_scale: A factor on every inflow.
            demand_scale: A factor on every demand, target and environmental flow.
            sizes: Values for ranges, as {"dam.capacity": 500}, in place of any that a solution has.
            start: A state, or its file or folder. The run starts from it, at its step.
        """
        given = (variables if policy is None else policy, schedule, rule)
        if sum(each is not None for each in given) > 1:
            raise InputError("give only one of a solution or policy, a schedule and a rule")
        if handling and schedule is None:
            raise InputError("handling applies only to a given schedule; remove it")
        _check_scales(inflow_scale, demand_scale)
        study = self._prepared
        whole = study.case(held_back).scaled(inflow_scale, demand_scale)
        has_sizes = variables is not None or rule is not None
        whole, variables = replay.with_given_sizes(study, whole, sizes, variables, has_sizes)
        state = _loaded(self._prepared, start)
        case, replanning = readings.started(study, whole, state) if state else whole, None
        chosen = study.policy if policy is None else make_part("policy", Policy, policy)
        if schedule is not None:
            model, values = replay.of_schedule(study, case, schedule, handling), np.empty(0)
        elif rule is not None:
            model, values = replay.of_rule(study, case, Path(rule))
        elif policy_traits(chosen).replans:
            replanning = _replanning(study, case, chosen, inflow_scale, demand_scale)
            replanning.run()
            values = replay.checked_values(variables, model := replanning.model())
        else:
            model = Model(whole, study.definition.criteria, chosen)
            values = replay.checked_values(variables, model)
            if state:
                # A schedule's variables are named for the study's steps, and the earlier are left.
                by_name = dict(zip(model.bounds, values, strict=True))
                model = Model(case, study.definition.criteria, chosen)
                values = np.array([by_name[name] for name in model.bounds], dtype=float)
        notes = replanning.warnings() if replanning else []
        if state and not replanning:
            sized = model.at_sizes_of(values)[0]
            readings.check_storages(sized.case.nodes, state)
            # From the study's first step, a rule starts as it did when it was fitted.
            if schedule is None and state.at != whole.clock.labels[0]:
                model, notes = readings.with_last_inflows(model, sized)
        notes = readings.notes_on(study, state, model) + notes
        for note in notes:
            warnings.warn(note, stacklevel=2)
        return attrs.evolve(simulate(model, values, study.time), notes=notes)

    def state_on(
        self,
        on: object = None,
        *,
        storage: _Table | None = None,
        inflow: _Table | None = None,
        flow: _Table | None = None,
        licence_used: _Table | None = None,
        start: RunState | _Path | None = None,
    ) -> RunState:
        """The state at the start of a step, from readings by node, each written as in a study.

        Args:
            on: The step's date, or its number. Unless given, it is that of `start`.
            storage: Each a volume, a share such as "80% live" or a level such as "192 m".
            inflow: A node's own inflow in the step before; or all that came to a reservoir that
                has none of its own. Unless given, it is read from the record.
            flow: What an outlet passed in the step before, or what was entering a reach.
            licence_used: The volume drawn so far in the licence's year or season.
            start: An earlier state, or its file or folder, for all that was not read.
        """
        given = readings.Readings(
            storage=storage or {},
            inflow=inflow or {},
            flow=flow or {},
            licence_used=licence_used or {},
        )
        return readings.state_on(self._prepared, on, given, _loaded(self._prepared, start))

    def operate(
        self,
        on: object = None,
        *,
        forecast: _Table | None = None,
        variables: ArrayLike | None = None,
        rule: _Path | None = None,
        **state: Any,
    ) -> "Operation":
        """Decide what to release in one step, which may lie after the study's own.

        Args:
            on: The step's date, or its number.
            forecast: By node, today's forecast in place of the study's, written as that is.
            variables: The values of the study's rule: a row of a result's `variables`.
            rule: Instead, the path of a rule that `save_rule` wrote.
            state: The readings and the `start` of `state_on`, such as storage={"dam": "192 m"}.
        """
        from headrace_reservoirs._operating.today import look_ahead, with_forecasts
        from headrace_reservoirs._outputs.operating.operation import operation_of

        study = self._prepared
        policy, parameters = replay.rule_to_operate(study, variables, rule)
        study = with_forecasts(study, forecast or {})
        return operation_of(
            study, look_ahead(study, self.state_on(on, **state), policy, parameters)
        )

    def hindcast(
        self,
        *,
        start: RunState | _Path | None = None,
        held_back: bool = False,
        inflow_scale: float = 1.0,
        demand_scale: float = 1.0,
        on_progress: Callable[[int, int], None] | None = None,
    ) -> "Hindcast":
        """Simulate re-planning on the record, and compare with the baseline and perfect foresight.

        `on_progress` is told the steps done and their total. Ctrl-C keeps the steps that are done.
        """
        from headrace_reservoirs._outputs.operating.hindcast import hindcast_of

        study, state = self._prepared, _loaded(self._prepared, start)
        if not policy_traits(study.policy).replans:
            raise InputError('a hindcast is of re-planning; set kind = "replan" under [policy]')
        _check_scales(inflow_scale, demand_scale)
        case = study.case(held_back).scaled(inflow_scale, demand_scale)
        case = readings.started(study, case, state) if state else case
        replanning = _replanning(study, case, study.policy, inflow_scale, demand_scale)
        return hindcast_of(study, replanning, held_back, state, on_progress)

    def marginal_values(self, variables: ArrayLike, objective: str | None = None) -> MarginalValues:
        """What water is worth, and what each binding limit costs, at one solution of a schedule.

        The values are in the unit of `objective`, or of the first, with the other objectives held.
        If they are not known, as for a rule or a count of failures, an `InputError` says why.
        """
        from headrace_reservoirs._planning.marginal.values import marginal_values

        study = self._prepared
        name = objective or next(iter(study.model.criteria.goals))
        return marginal_values(study, replay.checked_values(variables, study.model), name)

    def scores_frame(self, result: Result) -> "pd.DataFrame":
        """Each solution's scores on fitted and held-back years, then the baseline's."""
        import pandas as pd

        self._prepared.check_own(result)
        columns, rows = score_table(self._prepared, result)
        return pd.DataFrame(rows, columns=columns).set_index("solution")

    def sizes_frame(self, result: Result) -> "pd.DataFrame":
        """The value that each solution gives to each range, then its objectives."""
        import pandas as pd

        self._prepared.check_own(result)
        columns, rows = size_table(self._prepared, result)
        return pd.DataFrame(rows, columns=columns).set_index("solution")

    def save(self, result: Result, folder: _Path, *, overwrite: bool = False) -> None:
        """Write the result with its releases or rules, its report and a copy of the inputs.

        A `folder` that already holds a result is refused unless `overwrite` is true.
        """
        save(self._prepared, result, Path(folder), overwrite)

    def save_rule(self, variables: ArrayLike, folder: _Path, *, overwrite: bool = False) -> None:
        """Write one solution as `rule.json`, to simulate, and as `rule.csv` with its notes."""
        values = replay.checked_values(variables, self._prepared.model)
        save_rule(self._prepared, values, Path(folder), overwrite)

    def save_workbook(
        self,
        result: Result,
        path: _Path,
        solution: int | None = None,
        *,
        overwrite: bool = False,
        values: bool = False,
    ) -> None:
        """Write one `solution`, or the best compromise, as an .xlsx with a sheet for each table.

        A long schedule has its marginal values there only if `values` is true.
        """
        save_workbook(self._prepared, result, solution, Path(path), overwrite, values)

    def __repr__(self) -> str:
        return (
            f"<Study {self.name!r}: {counted(len(self.network), 'node')}, "
            f"{counted(len(self.time), 'step')}>"
        )


def load_study(source: _Path) -> Study:
    """A shipped study by name, or one from a TOML file or a folder that holds `study.toml`.

    >>> load_study("hirakud")
    <Study 'hirakud': 6 nodes, 36 steps>
    """
    return _study_of(open_study(source))


def load_result(folder: _Path) -> tuple[Study, Result]:
    """The study as it was when the result in `folder` was made, and that result."""
    study, result = open_result(Path(folder))
    return _study_of(study), result


def prepared_of(study: Study) -> PreparedStudy:
    """Return the data behind a study. Only Headrace itself may use this."""
    return study._prepared  # noqa: SLF001


def _check_scales(*scales: float) -> None:
    if not all(0 <= scale < np.inf for scale in scales):
        raise InputError("a scale must be a number, 0 or more; 1 changes nothing")


def _loaded(study: PreparedStudy, given: RunState | _Path | None) -> RunState | None:
    if not isinstance(given, str | os.PathLike):
        return given
    state = RunState.load(given)
    with located(str(Path(given, STATE_FILE) if Path(given).is_dir() else given)):
        readings.check_state(study, state)
    return state


def _replanning(study: PreparedStudy, case: Case, policy: Any, *scales: float) -> "Replanning":
    # The solver is loaded only when it is used.
    from headrace_reservoirs._operating.hindcast import Replanning

    return Replanning(study, case, policy, *scales)


def _study_of(prepared: PreparedStudy) -> Study:
    study = Study.__new__(Study)
    study._face(prepared)  # noqa: SLF001
    return study
