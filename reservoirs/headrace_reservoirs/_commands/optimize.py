"""`headrace optimize`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

import headrace
from headrace import InputError, Result
from headrace.support import assignments, check_folder, output_folder, progress_bar
from headrace_reservoirs._commands import shared
from headrace_reservoirs._commands.shared import print_table

if TYPE_CHECKING:
    from headrace_reservoirs._study.prepared import Prepared

_INTERRUPTED, _INFEASIBLE = 130, 3


def optimize(
    study: shared.StudyName,
    algorithm: Annotated[str | None, Option(help="Default: the study's, or adaptive-mode.")] = None,
    population: Annotated[int | None, Option(help="Default: the study's, or 100.")] = None,
    evaluations: Annotated[int | None, Option(help="Default: the study's, or 25000.")] = None,
    seed: Annotated[int | None, Option(help="Default: the study's, or a random one.")] = None,
    set_: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Swap a part or setting, as in mutation=rand/1."),
    ] = None,
    seconds: Annotated[float | None, Option(help="Stop after this long.")] = None,
    stall: Annotated[
        int | None, Option(help="Stop after this many generations of no gain.")
    ] = None,
    out: shared.Out = None,
    overwrite: shared.Overwrite = False,
    resume: Annotated[bool, Option("--resume", help="Continue or extend the run there.")] = False,
    workers: shared.Workers = 1,
    scheduler: shared.Scheduler = None,
) -> None:
    """Find a study's trade-off front, and write it with a report."""
    from headrace_reservoirs._outputs.folder import CHECKPOINT, RESULT_FILES, save
    from headrace_reservoirs._planning.problem import problem_of
    from headrace_reservoirs._study.file import open_study

    if resume and overwrite:
        raise InputError("--resume goes on and --overwrite starts afresh; give only one")
    loaded = open_study(study)
    problem, name = problem_of(loaded), shared.folder_name(loaded.name)
    recipe = None
    if algorithm or set_:
        base = algorithm or problem.search.get("algorithm") or headrace.get_algorithm()
        recipe = headrace.get_algorithm(base, **assignments(set_ or ()))
    # An earlier result keeps its own checkpoint until the one that replaces it is safely written.
    pending = f"new-{CHECKPOINT}"
    if resume:
        folder = out or _latest(name, CHECKPOINT)
        checkpoint = folder / (pending if (folder / pending).exists() else CHECKPOINT)
        if not checkpoint.exists():
            check_folder(folder, RESULT_FILES, f"with no {CHECKPOINT} it cannot be resumed")
            print(f"There is nothing to resume in {folder}, so a new run starts there.")
    else:
        folder = output_folder(out, name, (*RESULT_FILES, CHECKPOINT, pending), overwrite)
        checkpoint = folder / (pending if overwrite else CHECKPOINT)
        checkpoint.unlink(missing_ok=True)
    with progress_bar(loaded.name) as show:
        result = headrace.optimize(
            problem,
            recipe,
            population=population,
            evaluations=evaluations,
            seed=seed,
            seconds=seconds,
            stall=stall,
            workers=workers,
            scheduler=scheduler,
            checkpoint=checkpoint,
            resume=resume,
            callback=lambda optimizer, budget: show(optimizer.evaluations, budget),
        )
    if not result.evaluations:
        print("Interrupted before anything was evaluated; nothing was written.")
        raise Exit(_INTERRUPTED)
    save(loaded, result, folder, overwrite=True)
    checkpoint.replace(folder / CHECKPOINT)
    _summarise(loaded, result)
    written = [each for each in RESULT_FILES if "/" not in each and (folder / each).is_file()]
    print(f"\nOpen {folder / 'report.html'}\nIn {folder}: {', '.join(written)}")
    if result.stopped == "interrupted":
        print(f"Interrupted. To go on, run it again with --resume --out {folder}")
        raise Exit(_INTERRUPTED)
    if not result.feasible:
        raise Exit(_INFEASIBLE)


def _latest(name: str, checkpoint: str) -> Path:
    """The default folder of this study whose run was saved last."""
    runs = [
        path
        for path in Path("results").glob(f"*/*{checkpoint}")
        if re.fullmatch(rf"{re.escape(name)}(-\d+)?", path.parent.name)
    ]
    return (
        max(runs, key=lambda path: path.stat().st_mtime).parent if runs else Path("results", name)
    )


def _summarise(study: "Prepared", result: Result) -> None:
    from headrace_reservoirs._outputs.tables import broken_limits, notable_solutions, score_table

    print(f"{repr(result).removeprefix('<Result of ')[:-1]}\n")
    if result.failures:
        print(f"{result.failures:,} evaluations gave no finite score, and were left out.")
    if result.least_violating:
        print("The nearest solution breaks these limits. Relax them, or search for longer.")
        print_table(["limit", "by"], list(broken_limits(study, result).items()))
    if not result.feasible:
        return
    notable = notable_solutions(result)
    if study.definition.held_back is None:
        rows = [[label, row, *result.objectives[row].tolist()] for label, row in notable.items()]
        print_table(["", "solution", *result.senses], rows)
        return
    header, scores = score_table(study, result)
    labels = [*notable, "standard policy"]
    chosen = [scores[row] for row in (*notable.values(), -1)]
    print_table(["", *labels], list(zip(header, *chosen, strict=True)))
