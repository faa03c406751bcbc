"""`headrace optimize`."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
from typer import Exit, Option

import headrace
from headrace import InputError, Problem, Recipe, Result
from headrace.support import assignments, check_folder, output_folder, progress_bar, show_log
from headrace_reservoirs._commands import shared

if TYPE_CHECKING:
    from headrace_reservoirs._study.prepared import PreparedStudy

_INTERRUPTED, _INFEASIBLE = 130, 3


def optimize(
    study: shared.StudyName,
    algorithm: Annotated[
        str | None,
        Option(help="See `headrace list algorithm`. Default: the study's, or adaptive-mode."),
    ] = None,
    population: Annotated[
        int | None, Option(help="Solutions in a generation. Default: the study's, or 100.")
    ] = None,
    evaluations: Annotated[
        int | None, Option(help="How many simulations to run. Default: the study's, or 25000.")
    ] = None,
    seed: Annotated[
        int | None, Option(help="Makes a run repeatable. Default: the study's, or random.")
    ] = None,
    set_: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Change the algorithm, as in mutation=rand/1."),
    ] = None,
    seconds: Annotated[float | None, Option(help="Stop after this many seconds.")] = None,
    stall: Annotated[
        int | None, Option(help="Stop after this many generations without improvement.")
    ] = None,
    out: shared.Out = None,
    overwrite: shared.Overwrite = False,
    resume: Annotated[
        bool, Option("--resume", help="Continue or extend the run in --out.")
    ] = False,
    workers: shared.Workers = 1,
    scheduler: shared.Scheduler = None,
    start: Annotated[
        list[Path] | None,
        Option(help="Begin from a result's folder, a rule.json or a schedule. May be repeated."),
    ] = None,
    aided: Annotated[
        bool | None,
        Option(
            "--aided/--unaided",
            help="Start from linear programmes. This is the default, unless you name an algorithm.",
            show_default=False,
        ),
    ] = None,
    verbose: Annotated[
        bool, Option("--verbose", help="Log each generation, and each iteration of a programme.")
    ] = False,
    write_programmes: Annotated[
        Path | None,
        Option(metavar="FOLDER", help="Write each linear programme there, as an MPS file."),
    ] = None,
) -> None:
    """Find a study's Pareto front (its best trade-offs), and write it with a report."""
    from headrace_reservoirs._commands.doubts import doubts_about
    from headrace_reservoirs._commands.summary import summarise
    from headrace_reservoirs._outputs.folder import CHECKPOINT, save
    from headrace_reservoirs._planning import starts
    from headrace_reservoirs._planning.problem import problem_of
    from headrace_reservoirs._study.file import open_study

    if resume and overwrite:
        raise InputError("--resume continues and --overwrite starts again; give only one")
    if verbose:
        show_log()
    loaded = open_study(study)
    given = [row for path in start or () for row in starts.from_file(loaded, path)]
    problem = problem_of(loaded, given)
    for doubt in doubts_about(loaded):
        warnings.warn(doubt, stacklevel=1)
    if aided is None:
        aided = algorithm is None and "algorithm" not in problem.search
    initial = None
    if given and not aided:
        size = (
            population or problem.search.get("population") or headrace.Optimizer(problem).population
        )
        initial = starts.best_of(loaded.model, np.array(given), size)
    recipe = _recipe(problem, algorithm, set_, resume)
    with _programmes_written(write_programmes), _stages() as show:
        checkpoint = _checkpoint_path(shared.folder_name(loaded.name), out, resume, overwrite)
        folder = checkpoint.parent
        # A resumed run is aided or not as it began, whatever is asked now.
        unaided = not (aided or checkpoint.exists())
        result = headrace.optimize(
            problem,
            recipe,
            population=population,
            evaluations=evaluations,
            seed=seed,
            initial=initial,
            seconds=seconds,
            stall=stall,
            workers=workers,
            scheduler=scheduler,
            checkpoint=checkpoint,
            resume=resume,
            callback=lambda optimizer, budget: show("Searching", optimizer.evaluations, budget),
            aided=aided,
            on_advice=lambda done, total: show("Solving programmes", done, total),
        )
        if not result.evaluations:
            print("Interrupted before anything was evaluated; nothing was written.")
            raise Exit(_INTERRUPTED)
        if _is_stored_by_another_version(result, folder):
            print(f"The result in {folder} is finished, and was left as it is.")
            raise Exit(0 if result.feasible else _INFEASIBLE)
        show("Writing the result", 0, 1)
        save(loaded, result, folder, overwrite=True)
    checkpoint.replace(folder / CHECKPOINT)
    summarise(loaded, result, unaided)
    _print_files(loaded, folder)
    _print_how_to_go_on(result, study, folder)
    if result.stopped == "interrupted":
        raise Exit(_INTERRUPTED)
    if not result.feasible:
        raise Exit(_INFEASIBLE)


def _is_stored_by_another_version(result: Result, folder: Path) -> bool:
    """Whether writing it again would mix an earlier version's scores with this version's tables."""
    if result.versions["headrace"] == headrace.__version__:
        return False
    try:
        return Result.load(folder).evaluations == result.evaluations
    except InputError:
        # The result is missing or damaged, so there is nothing to keep.
        return False


def _programmes_written(folder: Path | None) -> AbstractContextManager[None]:
    """Return a context in which every programme is written in `folder`, if one is given."""
    if folder is None:
        return nullcontext()
    from headrace_reservoirs._planning.algebra.solvers.export import writing_programmes

    return writing_programmes(folder)


def _recipe(
    problem: Problem, algorithm: str | None, settings: list[str] | None, resume: bool
) -> Recipe | None:
    """Return the algorithm that the options ask for, or None to use the study's own."""
    if not (algorithm or settings):
        return None
    # The default search scales the violations. A resumed run goes by its checkpoint.
    default = headrace.get_algorithm(scale_violations=not resume)
    base = algorithm or problem.search.get("algorithm") or default
    return headrace.get_algorithm(base, **assignments(settings or ()))


def _checkpoint_path(name: str, out: Path | None, resume: bool, overwrite: bool) -> Path:
    """Choose the result's folder, and return the path of this run's checkpoint in it."""
    from headrace_reservoirs._outputs.folder import CHECKPOINT, RESULT_FILES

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
    return checkpoint


def _print_files(study: "PreparedStudy", folder: Path) -> None:
    from headrace_reservoirs._outputs.folder import RESULT_FILES, outside_notes

    written = [each for each in RESULT_FILES if "/" not in each and (folder / each).is_file()]
    print(f"\nOpen {folder / 'report.html'}\nIn {folder}: {', '.join(written)}")
    for note in outside_notes(study, folder):
        print(note)


def _print_how_to_go_on(result: Result, study: str, folder: Path) -> None:
    """Print the command that continues the run, if a longer search could do better."""
    again = shared.command_line(["headrace", "optimize", study, "--resume", "--out", str(folder)])
    if result.stopped in ("interrupted", "seconds"):
        why = "Interrupted" if result.stopped == "interrupted" else "Time ran out"
        improving = " while still improving" if result.settled is False else ""
        print(f"{why}{improving}. To go on: {again}")
    elif result.settled is False or not (result.feasible or result.impossible):
        why = "The search was still improving. To go on" if result.feasible else "To search further"
        print(f"{why}: {again} --evaluations {4 * result.evaluations}")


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


@contextmanager
def _stages() -> Iterator[Callable[[str, int, int], None]]:
    """One progress bar at a time, for whichever stage is under way."""
    bars: dict[str, Callable[[int, int], None]] = {}
    with ExitStack() as stack:

        def show(stage: str, done: int, total: int) -> None:
            if stage not in bars:
                stack.close()
                bars[stage] = stack.enter_context(progress_bar(stage))
            bars[stage](done, total)

        yield show
