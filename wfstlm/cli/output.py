"""Prints results as JSON or as lines."""

import json
import math
from collections.abc import Mapping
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
            text = " ".join(map(str, value)) if isinstance(value, list) else value
            print(f"{name:<{width}}  {f'{value:.10g}' if isinstance(value, float) else text}")
