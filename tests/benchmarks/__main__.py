"""`python -m tests.benchmarks [NAME ...]`: those named below, or all of them.

Run it from the top of a checkout, with the `test` and `bench` extras, on a machine that is
otherwise idle. Each table is printed as Markdown.
"""

import importlib
import platform
import sys
from importlib.metadata import version

from tests.data import SHARED_DATA

NEEDS_DATA = {
    "speed": False,
    "quality": True,
    "exploring": False,
    "cases": True,
    "basins": True,
    "valleys": False,
    "priorities": False,
    "laws": False,
    "reading": False,
    "paper": False,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - NEEDS_DATA.keys():
        sys.exit(f"unknown benchmark {unknown.pop()!r}; choose from {', '.join(NEEDS_DATA)}")
    packages = ("numpy", "numba", "pymoo", "pygmo", "pywr")
    print(f"Python {platform.python_version()},", ", ".join(f"{p} {version(p)}" for p in packages))
    for name in sys.argv[1:] or NEEDS_DATA:
        if NEEDS_DATA[name] and not SHARED_DATA.is_dir():
            print(f"\nSkipped {name}: it needs the reference data in ../shared/data")
        else:
            importlib.import_module(f"tests.benchmarks.{name}").main()
