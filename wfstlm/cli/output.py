"""Prints results as JSON, as lines or as a table."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any


def print_json(value: Any) -> None:
    print(json.dumps(_finite(value), indent=2, allow_nan=False))


def _finite(value: Any) -> Any:
    """JSON has no infinity, so that is written as null."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_fields(fields: Mapping[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(dict(fields))
        return
    width = max(map(len, fields))
    for name, value in fields.items():
        if value is not None:
            print(f"{name:<{width}}  {round(value, 4) if isinstance(value, float) else value}")


def print_table(rows: Sequence[Mapping[str, Any]], columns: Mapping[str, tuple[str, str]]) -> None:
    """`columns` maps a key to its heading and format. An empty column is left out."""
    table = []
    for key, (heading, spec) in columns.items():
        if all(row.get(key) is None for row in rows):
            continue
        cells = [
            heading,
            *("-" if row.get(key) is None else format(row[key], spec) for row in rows),
        ]
        width = max(map(len, cells))
        table.append([cell.ljust(width) if spec == "s" else cell.rjust(width) for cell in cells])
    for line in zip(*table, strict=True):
        print("  ".join(line))
