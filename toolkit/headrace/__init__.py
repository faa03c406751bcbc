from headrace._core.errors import InputError

__all__ = ["InputError"]
