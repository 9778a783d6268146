"""Shows how far long work has come, on a terminal only."""

import logging
import sys
from collections.abc import Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")
_DELAY_SECONDS = 0.7


def progress(
    steps: Iterable[T], what: str, total: int | None = None, unit: str = "part", size: int = 1
) -> Iterator[T]:
    """Passes the steps on. Each is `size` units."""
    steps = iter(steps)
    if not (logging.getLogger("wfstlm").isEnabledFor(logging.INFO) and sys.stderr.isatty()):
        return steps
    from tqdm import tqdm

    scale = size if size > 1 else False
    bar: Iterable[T] = tqdm(
        steps, what, total, leave=False, unit=unit, unit_scale=scale, delay=_DELAY_SECONDS
    )
    return iter(bar)
