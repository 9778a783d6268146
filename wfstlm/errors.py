"""What we raise and what we warn with."""

import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """A file or an argument that cannot be used. The message says where, why and what to do."""


class UsageError(InputError):
    """Options that are out of range or do not go together."""


class Notice(UserWarning):
    """Work went on, but not quite as asked."""


def notice(message: str) -> None:
    warnings.warn(message, Notice, stacklevel=3)


def some(names: Iterable[str], shown: int = 5) -> str:
    """The first few names, quoted, for a message."""
    names = list(names)
    rest = f" and {len(names) - shown} more" if len(names) > shown else ""
    return ", ".join(map(repr, names[:shown])) + rest
