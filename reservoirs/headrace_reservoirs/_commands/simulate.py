"""`headrace simulate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from headrace import InputError
from headrace.support import assignments, output_folder, progress_bar
from headrace_reservoirs._commands import shared
from headrace_reservoirs._commands.check_table import TableSettings, with_set_advice
from headrace_reservoirs._commands.shared import print_table

if TYPE_CHECKING:
    from headrace_reservoirs._face import Study
    from headrace_reservoirs._study.simulation import Simulation

_FILES = ("balance.csv", "violations.csv")


def simulate(
    source: Annotated[str, Argument(help="A result's folder, a study file or an example.")],
    solution: Annotated[
        int | None, Option(help="A result's solution. Default: the best compromise.")
    ] = None,
    schedule: Annotated[
        Path | None, Option(help="A table of releases: outlets in columns, steps in rows.")
    ] = None,
    set_: TableSettings = None,
    handling: Annotated[
        str | None, Option(help="For --schedule: exact (the default), curtail or look-ahead.")
    ] = None,
    rule: Annotated[Path | None, Option(help="A saved rule.json.")] = None,
    policy: Annotated[str | None, Option(help="A policy with nothing to fit: standard.")] = None,
    held_back: Annotated[bool, Option("--held-back", help="Run the held-back years.")] = False,
    inflow_scale: Annotated[float, Option(help="A factor on every inflow.")] = 1.0,
    demand_scale: Annotated[float, Option(help="A factor on every demand and target.")] = 1.0,
    size: Annotated[
        list[str] | None, Option(help="A value for a range, as dam.capacity=500. Repeat for each.")
    ] = None,
    on: shared.On = None,
    storage: shared.Storages = None,
    inflow: shared.Inflows = None,
    flow: shared.Flows = None,
    licence_used: shared.LicencesUsed = None,
    start: shared.Start = None,
    out: shared.Out = None,
    overwrite: shared.Overwrite = False,
) -> None:
    """Run one solution, schedule or rule, and write the full water balance and violations.

    For a replan study this is the hindcast. Ctrl-C keeps the steps that are done.
    """
    from headrace_reservoirs._engine.run_state import STATE_FILE
    from headrace_reservoirs._face import prepared_of
    from headrace_reservoirs._outputs.folder import RULE_FILES
    from headrace_reservoirs._policies.policy import policy_traits

    given = [each for each in (solution, schedule, rule, policy) if each is not None]
    if len(given) > 1:
        raise InputError("give only one of --solution, --schedule, --rule and --policy")
    if set_ and schedule is None:
        raise InputError("--set says how to read the table of --schedule; give that too")
    table: Any = schedule and {**assignments(set_ or (), "unit=cfs"), "file": schedule}
    study, variables = shared.study_and_solution(source, solution, chooses=not given)
    readings = shared.readings(storage=storage, inflow=inflow, flow=flow, licence_used=licence_used)
    state = None
    if on or start or readings:
        first = prepared_of(study).case(held_back).clock.labels[0]
        state = study.state_on(on or (None if start else first), start=start, **readings)
    if not (given or handling or size) and policy_traits(prepared_of(study).policy).replans:
        scales = {"inflow_scale": inflow_scale, "demand_scale": demand_scale}
        _hindcast(source, study, out, overwrite, start=state, held_back=held_back, **scales)
        return
    try:
        run = study.simulate(
            variables,
            schedule=table,
            rule=rule,
            policy=policy,
            handling=handling,
            held_back=held_back,
            inflow_scale=inflow_scale,
            demand_scale=demand_scale,
            sizes=assignments(size or (), "dam.capacity=500"),
            start=state,
        )
    except InputError as error:
        raise with_set_advice(error.faults) if schedule else error from None
    is_rule = variables is not None and not size
    is_rule &= not policy_traits(prepared_of(study).policy).is_schedule
    files: tuple[str, ...] = (*_FILES, *RULE_FILES) if is_rule else _FILES
    has_state = len(run.members) == 1 and run.steps[-1] in study.time.labels
    files = (*files, STATE_FILE) if has_state else files
    folder = output_folder(out, f"{shared.folder_name(study.name)}-simulation", files, overwrite)
    run.save(folder, overwrite=True)
    if has_state:
        run.state.save(folder, overwrite=True)
    if is_rule and variables is not None:
        study.save_rule(variables, folder, overwrite=True)
    _summarise(run)
    print(f"\nWrote {', '.join(files)} in {folder}")


def _summarise(run: "Simulation") -> None:
    from headrace_reservoirs._study.simulation import constraints_of

    print_table(["objective", "value"], list(run.objectives.items()))
    header, constraints = constraints_of(run)
    if constraints:
        print()
        print_table(header, constraints)
    if run.sizes:
        print()
        print_table(["size", "value"], list(run.sizes.items()))
    print("\nFeasible." if run.feasible else "\nNot feasible:")
    print_table(["limit", "broken by"], list(run.violations.items()))


def _hindcast(
    source: str, study: "Study", out: Path | None, overwrite: bool, **options: Any
) -> None:
    from headrace_reservoirs._outputs.operating.hindcast import HINDCAST_FILES

    name = f"{shared.folder_name(study.name)}-hindcast"
    folder = output_folder(out, name, HINDCAST_FILES, overwrite)
    with progress_bar("Re-planning") as show:
        found = study.hindcast(on_progress=show, **options)
    found.save(folder, overwrite=True)
    print_table(*found.scores())
    print("\nFeasible." if found.run.feasible else "\nNot feasible; see violations.csv.")
    for note in found.run.notes:
        print(f"\nnote: {note}")
    print(f"\nWrote {', '.join(HINDCAST_FILES)} in {folder}")
    if not found.is_complete:
        again = ["headrace", "simulate", source, "--start", str(folder)]
        again += ["--held-back"] if options["held_back"] else []
        for key in ("inflow_scale", "demand_scale"):
            again += [f"--{key.replace('_', '-')}", str(options[key])] if options[key] != 1 else []
        print(f"To go on: {shared.command_line(again)}")
        raise Exit(130)
