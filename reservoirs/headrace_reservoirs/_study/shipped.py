"""Where the shipped studies are. Light enough for the command line's start."""

from pathlib import Path

SHIPPED = Path(__file__).parents[1] / "studies"


def shipped_names() -> list[str]:
    return sorted(path.parent.name for path in SHIPPED.glob("*/study.toml"))
