"""Writing settings as TOML."""

import json
from collections.abc import Mapping
from typing import Any


def toml_value(value: Any) -> str:
    """A number, a text, a list or a table, on one line. A table's keys must be plain words.

    >>> print(toml_value({"name": 'a "b"', "floats": True, "tones_hz": [1e6], "port": None}))
    { name = "a \\"b\\"", floats = true, tones_hz = [1000000.0] }
    """
    if isinstance(value, Mapping):
        return "{ " + ", ".join(toml_lines(value)) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    if isinstance(value, float):
        return repr(float(value))
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def toml_lines(values: Mapping[str, Any]) -> list[str]:
    """A line for each key that has a value."""
    return [f"{key} = {toml_value(value)}" for key, value in values.items() if value is not None]
