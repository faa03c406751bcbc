"""Options and printing that the commands share."""

import os
import re
import shlex
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from headrace import InputError
from headrace.support import assignments

if TYPE_CHECKING:
    from headrace_reservoirs._face import Study

StudyName = Annotated[str, Argument(help="A study file, or an example such as hirakud.")]
Out = Annotated[Path | None, Option(help="The folder to write. Default: a new one under results.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace an earlier result.")]
Workers = Annotated[int, Option(help="How many cores to use. The result is the same.")]
Scheduler = Annotated[str | None, Option(help="The address of a Dask scheduler to work on.")]
On = Annotated[
    str | None, Option(metavar="DATE", help="The step to start at: a date, or a number.")
]
Start = Annotated[Path | None, Option(help="An earlier run's folder, to start from its state.")]


def _readings(text: str) -> Any:
    return Option(metavar="NAME=VALUE", help=f"{text} Repeat it for each node.")


Storages = Annotated[list[str] | None, _readings('A storage or level now: dam=410 or "dam=192 m".')]
Inflows = Annotated[list[str] | None, _readings("An inflow in the step before.")]
Flows = Annotated[list[str] | None, _readings("An outlet's last flow, or the flow into a reach.")]
LicencesUsed = Annotated[list[str] | None, _readings("The volume drawn so far under a licence.")]


def study_and_solution(source: str, solution: int | None, chooses: bool) -> tuple["Study", Any]:
    """Load a study; or a result, with that `solution`, or its best one if it `chooses`."""
    from headrace_reservoirs._commands.doubts import doubts_about_nodes
    from headrace_reservoirs._face import load_result, load_study, prepared_of

    if not (Path(source) / "run.json").is_file():
        study = load_study(source)
        if solution is not None:
            raise InputError(f"{source} is not a result; with --solution, name a result's folder")
        for doubt in doubts_about_nodes(prepared_of(study)):
            warnings.warn(doubt, stacklevel=1)
        return study, None
    study, result = load_result(source)
    if solution is None and not chooses:
        return study, None
    if solution is None and result.least_violating:
        print("Nothing was feasible; this is the solution that came nearest.")
        return study, result.least_violating.variables
    solution = result.choose() if solution is None else solution
    if solution not in range(len(result.variables)):
        raise InputError(f"{source} has no solution {solution}; see its front.csv")
    print(f"Solution {solution}")
    return study, result.variables[solution]


def readings(**texts: list[str] | None) -> dict[str, Any]:
    """Read the `NAME=VALUE` texts of each kind of reading that was given."""
    found: dict[str, dict[str, Any]] = {}
    for kind, each in texts.items():
        for text in each or ():
            # A node's name may contain "=". A reading never does, but a forecast's file may.
            at = text.find("=", 1) if kind == "forecast" else text.rfind("=")
            name, value = text[:at].strip(), text[at + 1 :].strip()
            if at < 0 or not (name and value):
                example = "NODE=forecast.csv" if kind == "forecast" else "NODE=25"
                raise InputError(f"cannot read {text!r}; write NAME=VALUE, such as {example}")
            if name in found.setdefault(kind, {}):
                option = kind.replace("_", "-")
                raise InputError(f"--{option} is given twice for {name}; give each node one value")
            found[kind][name] = assignments([f"value={value}"])["value"]
    return found


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Text to the left and numbers to the right. Nothing is wrapped, cut or read as markup."""
    cells = [list(header), *([shown(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    is_text = [
        all(isinstance(value, str) for value in column) for column in zip(*rows, strict=True)
    ]
    for line in cells if rows else ():
        pairs = zip(line, widths, is_text, strict=True)
        print("  " + "  ".join(c.ljust(w) if left else c.rjust(w) for c, w, left in pairs).rstrip())


def shown(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:,.6g}"
    return "" if value is None else str(value)


def folder_name(name: str) -> str:
    """A study's name as one harmless part of a path."""
    return "".join(c if c.isalnum() or c in "-_" else "-" for c in name).strip("-")[:60] or "study"


def command_line(words: Sequence[str], windows: bool = os.name == "nt") -> str:
    """Join words into a command that can be pasted into a POSIX shell, or on Windows cmd.exe."""
    return " ".join(map(_quoted_for_cmd if windows else shlex.quote, words))


def _quoted_for_cmd(word: str) -> str:
    """Quote a path or a name. On Windows neither can hold a double quote."""
    if re.fullmatch(r"[\w@+:./\\-]+", word):
        return word
    # A backslash before a closing quote must be doubled. A percent sign would be expanded inside
    # quotes, so it is escaped outside them.
    pieces = (re.sub(r"(\\+)$", r"\1\1", piece) for piece in word.split("%"))
    return "^%".join(f'"{piece}"' if piece else "" for piece in pieces)
