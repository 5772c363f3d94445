"""Paths that one file gives to another."""

import os
from pathlib import Path

_ESCAPED = str.maketrans({"\t": "/t", "\n": "/n", "\r": "/r", "\b": "/b", "\f": "/f", "\\": "/"})


def named_in(file: Path, name: str) -> Path:
    """A path that a file gives, relative to that file; also as Windows writes it, where \\t may have become a tab."""
    path = file.parent / os.path.expanduser(name)
    return path if os.path.exists(path) else file.parent / os.path.expanduser(name.translate(_ESCAPED))
