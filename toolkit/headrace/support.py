"""What a package that adds models or commands shares with the toolkit: settings and files."""

from headrace._core.errors import located, suggest
from headrace._core.settings import build, within

__all__ = ["build", "located", "suggest", "within"]
