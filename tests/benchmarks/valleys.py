"""The model's properties on many random valleys: `python -m tests.benchmarks.valleys [ROUNDS]`."""

import sys

from tests.benchmarks.tables import print_table
from tests.reservoirs import test_valleys
from tests.reservoirs.valleys import PAIRS, POLICIES


def tried(holds, cases):
    failed = feasible = 0
    for case in cases:
        try:
            feasible += bool(holds(*case))
        except AssertionError as error:
            failed += 1
            print(f"{holds.__name__}{case} fails: {error}", flush=True)
    return holds.__name__.replace("_", " "), str(len(cases)), str(feasible or ""), str(failed)


def main(rounds=6):
    """Raises `SystemExit` if any property fails."""
    cases = [(100 + seed, *pair) for seed, pair in enumerate(sorted(PAIRS * rounds))]
    rows = [tried(holds, cases) for holds in test_valleys.PROPERTIES]
    replays = list(enumerate(sorted([*POLICIES] * 3 * rounds), 100))
    rows.append(tried(test_valleys.a_feasible_run_is_feasible_when_followed_exactly, replays))
    print_table("Random valleys", ["property", "cases", "feasible", "failures"], rows)
    if any(row[-1] != "0" for row in rows):
        raise SystemExit(1)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
