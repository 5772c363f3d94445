"""Checking the arguments that several of the public functions take."""

import math
import os
from pathlib import Path
from typing import Any

from sdrlab.data.link import Link
from sdrlab.errors import InputError
from sdrlab.formats.link_files import read_link

File = str | os.PathLike[str]


def as_path(name: str, value: Any, otherwise: str = "") -> Path:
    """`otherwise` says what else the parameter takes, as in "a Link or "."""
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"`{name}` must be {otherwise}the name of a file, not a {type(value).__name__}.")
    return Path(value)


def as_link(link: Link | File) -> Link:
    return link if isinstance(link, Link) else read_link(as_path("link", link, "a Link or "))


def as_number(name: str, value: Any, least: float = -math.inf, most: float = math.inf) -> float:
    """A finite number within the limits, which are allowed themselves."""
    try:
        number = math.nan if isinstance(value, str | bool) else float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"`{name}` must be a number, not {value!r:.60}.")
    if not least <= number <= most:
        limit = f"at least {least:g}" if number < least else f"at most {most:g}"
        raise InputError(f"`{name}` is {number:g}, and must be {limit}.")
    return number
