"""Where the shipped studies are. Light enough for the command line's start."""

from pathlib import Path

SHIPPED = Path(__file__).parent / "studies"


def shipped_names() -> list[str]:
    return sorted(path.parent.name for path in SHIPPED.glob("*/study.toml"))
