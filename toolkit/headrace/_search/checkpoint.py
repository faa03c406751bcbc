"""A checkpoint stores a search's state as NumPy arrays and a JSON header, with no pickle."""

import hashlib
import io
import json
import zipfile
from pathlib import Path
from typing import Any, Self

import attrs
import numpy as np

from headrace._base.errors import InputError
from headrace._base.files import check_format, write_files
from headrace._base.population import Floats, Population
from headrace._base.tolerances import SAME_SCORE
from headrace._parts.problem import Problem, signs_of
from headrace._parts.recipe import (
    DEFAULT_ALGORITHM,
    KINDS,
    KINDS_ADDED_IN_RELEASE_2,
    Algorithm,
    get_algorithm,
    with_later_kinds,
)
from headrace._results.data import installed_versions
from headrace._search.state import SearchState

FORMAT_VERSION = 3
_COUNTS = ("generator", "evaluations", "generations", "failures")
# This maps each population of the state to its name in the file.
_GROUPS = {"population": "population", "archive": "archive", "stall_reference": "milestone"}
_COLUMNS = ("variables", "objectives", "violation", "traits")


@attrs.frozen(eq=False)
class Checkpoint:
    """This holds a state, the settings that must not change, and the stopping criteria."""

    state: SearchState
    problem: dict[str, Any]
    settings: dict[str, Any]
    stops: dict[str, Any]
    """The `evaluations` and `stall` that the run was given, which may change."""
    advice: dict[str, Any] = attrs.Factory(dict)
    """Named arrays in which the problem's adviser keeps its work."""
    cache: bytes = b""
    """The records of the finished evaluations, if the model is slow."""
    initial: Floats | None = None
    """The caller's initial solutions, until the first generation is complete."""
    version: str | None = None
    """The version of Headrace that made the scores. Versions before 1.2 did not record it."""

    def save(self, path: Path) -> None:
        """Write the file whole, or leave it as it was."""
        header = {
            "format_version": FORMAT_VERSION,
            "headrace": self.version,
            "problem": self.problem,
            "settings": self.settings,
            "stops": self.stops,
            "strayed": self.state.lost_elitism,
            "memory": {kind: list(memory) for kind, memory in self.state.memory.items()},
        } | {name: getattr(self.state, name) for name in _COUNTS}
        arrays = {
            f"{stored}_{column}": getattr(getattr(self.state, group), column)
            for group, stored in _GROUPS.items()
            for column in _COLUMNS
        }
        arrays |= {f"advice_{name}": values for name, values in self.advice.items()}
        for kind, memory in self.state.memory.items():
            arrays |= {f"memory_{kind}_{name}": values for name, values in memory.items()}
        if self.initial is not None:
            arrays["initial"] = self.initial
        buffer = io.BytesIO()
        np.savez(
            buffer,
            header=np.frombuffer(json.dumps(header).encode(), dtype=np.uint8),
            closest=self.state.least_violating,
            history=self.state.history,
            violation_scales=self.state.violation_scales,
            cache=np.frombuffer(self.cache, dtype=np.uint8),
            **arrays,
        )
        write_files(path.parent, {path.name: buffer.getvalue()})

    @classmethod
    def load(cls, path: Path) -> Self:
        """Read a checkpoint of any format so far.

        Version 1 has no memory. Version 2 has no cache, initial solutions or violation scales.
        """
        try:
            with np.load(io.BytesIO(path.read_bytes()), allow_pickle=False) as arrays:
                header = json.loads(arrays["header"].tobytes())
                check_format(path, header["format_version"], FORMAT_VERSION)
                fields = {name: header[name] for name in _COUNTS}
                for group, stored in _GROUPS.items():
                    fields[group] = Population(*(arrays[f"{stored}_{c}"] for c in _COLUMNS))
                fields["lost_elitism"] = header.get("strayed", False)
                fields["violation_scales"] = arrays.get("violation_scales", np.empty(0))
                fields["memory"] = {
                    kind: {name: arrays[f"memory_{kind}_{name}"] for name in names}
                    for kind, names in dict(header.get("memory", {})).items()
                }
                state = SearchState(
                    least_violating=arrays["closest"], history=arrays["history"], **fields
                )
                names = [name for name in arrays if name.startswith("advice_")]
                advice = {name.removeprefix("advice_"): arrays[name] for name in names}
                cache = arrays["cache"].tobytes() if "cache" in arrays else b""
                run = header["problem"], header["settings"], header["stops"]
                return cls(
                    state, *run, advice, cache, arrays.get("initial"), header.get("headrace")
                )
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            raise InputError(f"{path} is damaged or not a checkpoint; start a new run") from None

    def algorithm_at_start(self, algorithm: Algorithm) -> Algorithm:
        """Return what `algorithm` meant when the run began. Release 1's default had fewer parts."""
        then, recipe = with_later_kinds(self.settings["algorithm"]), get_algorithm(algorithm)
        if then["name"] == recipe.name:
            # The run may have set these itself, and they stay unless the caller gives others.
            own = [key for key in ("budget", "scale_violations") if not getattr(recipe, key)]
            if kept := {key: then[key] for key in own if key in then}:
                algorithm = recipe = attrs.evolve(recipe, **kept)
        if then["name"] != DEFAULT_ALGORITHM or recipe.name != DEFAULT_ALGORITHM:
            return algorithm
        # Once resumed, such a run is saved with the later parts spelt out, as doing nothing.
        if (
            with_later_kinds(
                {kind: then[kind] for kind in then if kind not in KINDS_ADDED_IN_RELEASE_2}
            )
            != then
        ):
            return algorithm
        given, today = recipe.to_dict(), get_algorithm().to_dict()
        changed = [kind for kind in KINDS if given[kind] == today[kind] != then[kind]]
        return recipe.replace(**{kind: then[kind] for kind in changed})

    def check_algorithm_is_known(self, path: Path) -> None:
        """Refuse to make the algorithm from its saved names, if some are not registered."""
        try:
            get_algorithm(self.settings["algorithm"])
        except InputError as error:
            raise InputError(
                f"cannot resume {path}: a checkpoint holds no code, so give your own recipe again "
                f"as `algorithm`, or install its plugin ({error})"
            ) from None

    def is_outdated(self, problem: Problem) -> bool:
        """Tell whether another version's scores, or its proof of infeasibility, must not be kept.

        Only a problem with an adviser, such as a study, is tested. Its model comes with Headrace.
        """
        stored = self.state.archive.join(self.state.population)
        if (
            self.version == installed_versions()["headrace"]
            or not problem.adviser
            or not len(stored)
        ):
            return False
        if self.advice and json.loads(self.advice["found"].tobytes()).get("impossible"):
            return True
        stored = stored.take(np.flatnonzero(np.isfinite(stored.violation)))
        scores, violations = problem.evaluate(stored.variables)
        is_broken = (violations > np.array(list(problem.constraints.values()))).any(axis=1)
        change = abs(scores * signs_of(problem.objectives) - stored.objectives)
        rounding = SAME_SCORE * abs(stored.objectives).max(axis=0, initial=0.0)
        return bool((change > rounding).any() or (is_broken != (stored.violation > 0)).any())

    def best_solutions(self, most: int) -> Floats:
        """Return the archive's solutions and then the population's, with no repeats."""
        rows = self.state.archive.join(self.state.population).variables
        return rows[np.sort(np.unique(rows, axis=0, return_index=True)[1])[:most]]

    def check_against(self, path: Path, problem: Problem, settings: dict[str, Any]) -> None:
        """Refuse to go on with another problem or other settings, saying what changed."""
        then, now = self.problem, fingerprint(problem)
        changed = [
            n
            for n in then["inputs"] | now["inputs"]
            if then["inputs"].get(n) != now["inputs"].get(n)
        ]
        changed = changed or [f"the problem's {key}" for key in then if then[key] != now[key]]
        if changed:
            raise InputError(
                f"cannot resume {path}: {', '.join(changed)} changed since the run began; "
                "undo the change, or start a new run"
            )
        began = self.settings | {"algorithm": with_later_kinds(self.settings["algorithm"])}
        # A recipe leaves out the loop's settings that are not set.
        added = dict.fromkeys(settings["algorithm"].keys() - began["algorithm"].keys())
        began["algorithm"] |= added
        for key, value in _flat(began).items():
            if (given := _flat(settings).get(key)) != value:
                raise InputError(
                    f"cannot resume {path}: the run has {key} {value!r}, not {given!r}; "
                    "leave that as it was, or start a new run"
                )


def fingerprint(problem: Problem) -> dict[str, Any]:
    """Return the plain values that tell one problem from another."""
    return {
        "inputs": dict(problem.inputs),
        # Hashes tell a problem better than a name, which may change when its folder moves.
        "name": None if problem.inputs else problem.name,
        "bounds": hashlib.sha256(problem.bounds.astype("<f8").tobytes()).hexdigest(),
        "integers": [int(index) for index in problem.integers],
        "objectives": [list(pair) for pair in problem.objectives.items()],
        "constraints": list(problem.constraints),
    }


def _flat(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= (
            _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
        )
    return flat
