"""`headrace operate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from headrace import InputError
from headrace.support import output_folder
from headrace_reservoirs._commands import shared
from headrace_reservoirs._commands.shared import print_table

if TYPE_CHECKING:
    from headrace_reservoirs._inputs.units import Units
    from headrace_reservoirs._outputs.operating.operation import Operation


def operate(
    source: Annotated[str, Argument(help="A study file, an example or a result's folder.")],
    on: shared.On = None,
    storage: shared.Storages = None,
    inflow: shared.Inflows = None,
    flow: shared.Flows = None,
    licence_used: shared.LicencesUsed = None,
    start: shared.Start = None,
    forecast: Annotated[
        list[str] | None, Option(metavar="NAME=FILE", help="Today's forecast for a node.")
    ] = None,
    rule: Annotated[Path | None, Option(help="A saved rule.json.")] = None,
    solution: Annotated[
        int | None, Option(help="A result's solution. Default: the best compromise.")
    ] = None,
    out: shared.Out = None,
    overwrite: shared.Overwrite = False,
) -> None:
    """Say what to release today, from this morning's readings and forecast."""
    from headrace_reservoirs._outputs.operating.operation import OPERATION_FILES

    if solution is not None and rule is not None:
        raise InputError("give only one of --solution and --rule")
    study, variables = shared.study_and_solution(source, solution, chooses=rule is None)
    forecasts = shared.readings(forecast=forecast).get("forecast", {})
    today = study.operate(
        on,
        **shared.readings(storage=storage, inflow=inflow, flow=flow, licence_used=licence_used),
        start=start,
        forecast={name: _forecast(x) for name, x in forecasts.items()},
        variables=variables,
        rule=rule,
    )
    name = shared.folder_name(f"{study.name[:40]}-{today.on}")
    folder = output_folder(out, name, OPERATION_FILES, overwrite)
    today.save(folder, overwrite=True)
    _summarise(today, study.units)
    print(f"\nWrote {', '.join(OPERATION_FILES)} in {folder}")
    following = ["headrace", "operate", source, "--start", str(folder)]
    following += ["--rule", str(rule)] if rule else []
    following += ["--solution", str(solution)] if solution is not None else []
    command = shared.command_line(following)
    print(f"For {today.state.at}, add the new readings and any new --forecast to: {command}")


def _forecast(given: Any) -> Any:
    """A file is named from where the command is run, and not from the study's folder."""
    if isinstance(given, dict) and "file" in given:
        return given | {"file": str(Path(str(given["file"])).absolute())}
    is_kind = isinstance(given, dict) or given in ("perfect", "persistence", "other-years")
    return given if is_kind else {"file": str(Path(str(given)).absolute())}


def _summarise(today: "Operation", units: "Units") -> None:
    from headrace_reservoirs._outputs.operating.operation import as_risk, percent, starting_lines

    print(f"Releases for {today.on}\n")
    for line in starting_lines(today, units):
        print(f"  {line}")
    print()
    rows = [
        [name, float(f"{flow:.4g}"), float(f"{today.releases[name]:.4g}"), today.reasons[name]]
        for name, flow in today.flows.items()
    ]
    print_table(["outlet", today.flow_unit, units.volume or "volume", "decided by"], rows)
    if risks := [[as_risk(name), percent(x)] for name, x in today.risks.items() if x]:
        print()
        print_table(["risk in at least one step ahead", "share of members"], risks)
    for note in today.notes:
        print(f"\nnote: {note}")
