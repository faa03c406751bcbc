"""A study's result folder: the result, what the study adds to it, and a copy of its inputs."""

import hashlib
from pathlib import Path, PureWindowsPath

from headrace import InputError, Result
from headrace.parts import Floats
from headrace.support import check_folder, csv_text, write_files
from headrace_reservoirs._inputs import folder_reader
from headrace_reservoirs._outputs import tables
from headrace_reservoirs._outputs.report.page import report_html
from headrace_reservoirs._policies.schedule import Schedule
from headrace_reservoirs._study.file import parse_study
from headrace_reservoirs._study.prepared import Prepared
from headrace_reservoirs._study.replay import rule_text

_INPUTS = "inputs"
_SOMETIMES = ("releases.csv", "scores.csv", "rule.json", "rule.csv", f"{_INPUTS}/study.toml")
CHECKPOINT = "checkpoint.npz"
RESULT_FILES = (
    *("run.json", "front.csv", "variables.csv", "history.csv", "front.png", "report.html"),
    *(*_SOMETIMES, _INPUTS),
)


def save(study: Prepared, result: Result, folder: Path, overwrite: bool) -> None:
    study.check_own(result)
    scores = tables.score_table_if_useful(study, result)
    files: dict[str, str | bytes] = {"report.html": report_html(study, result, scores)}
    files |= {f"{_INPUTS}/{_stored(name)}": data for name, data in study.files().items()}
    if isinstance(study.policy, Schedule):
        files["releases.csv"] = csv_text(*tables.release_table(study, result))
    elif result.feasible:
        files |= _rule_files(study, result.variables[result.choose()])
    if scores:
        files["scores.csv"] = csv_text(*scores)
    replaces_result = (folder / "run.json").exists()
    result.save(folder, overwrite=overwrite, extra=files)
    for name in set(_SOMETIMES) - files.keys() if replaces_result else ():
        (folder / name).unlink(missing_ok=True)


def save_rule(study: Prepared, variables: Floats, folder: Path, overwrite: bool) -> None:
    if isinstance(study.policy, Schedule):
        raise InputError("a schedule is not a rule; its releases are in releases.csv")
    files = _rule_files(study, variables)
    check_folder(folder, () if overwrite else files, "overwrite it, or name another folder")
    write_files(folder, files)


def open_result(folder: Path) -> tuple[Prepared, Result]:
    """A saved result, and the study as it was when that was made."""
    result, inputs = Result.load(folder), folder / _INPUTS
    if "study.toml" not in result.inputs:
        raise InputError(
            f"{folder} was not made from a study file; build the study again in Python, "
            "and use it with headrace.Result.load"
        )
    read = folder_reader(inputs)
    study = parse_study(inputs / "study.toml", lambda name: read(_stored(name)), result.name)
    for name, digest in study.hashes().items():
        if result.inputs.get(name) != digest:
            raise InputError(f"{inputs / _stored(name)} was changed after the run; restore it")
    return study, result


def _rule_files(study: Prepared, variables: Floats) -> dict[str, str]:
    parameters = dict(zip(study.model.bounds, variables.tolist(), strict=True))
    return {
        "rule.json": rule_text(study.policy, parameters, study.name, study.time),
        "rule.csv": csv_text(*tables.rule_table(study, variables)),
    }


def _stored(name: str) -> str:
    """Where an input is kept: under its own name, unless that would lead out of the folder."""
    path = PureWindowsPath(name)
    if path.anchor or ".." in path.parts or name.startswith("~"):
        return f"outside/{hashlib.sha256(name.encode()).hexdigest()[:8]}-{path.name}"
    return path.as_posix()
