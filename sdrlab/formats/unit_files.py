"""Users' text in systemd's unit files, by the rules of systemd.syntax(7) and systemd.service(5)."""

import re
from collections.abc import Sequence

from sdrlab.errors import InputError

_PLAIN = re.compile(r"[\w/.:@=+,-]+", re.ASCII)


def unit_text(text: str) -> str:
    """A setting that is taken whole, in which only % has a meaning."""
    if not text.isprintable():
        raise InputError(f"{text!r} has a character that a unit file cannot hold. Rename it.")
    return text.replace("%", "%%")


def unit_word(text: str) -> str:
    """One item of a list."""
    if _PLAIN.fullmatch(text):
        return text
    return '"' + unit_text(text).replace("\\", "\\\\").replace('"', '\\"') + '"'


def unit_command(words: Sequence[str]) -> str:
    """A command line that starts these very words.

    >>> print(unit_command(["/bin/ls", "50% of $HOME"]))
    /bin/ls "50%% of $$HOME"
    """
    if not _PLAIN.fullmatch(words[0]):  # a program's path can hold no quotes, and its $ has other rules
        words = ["/bin/sh", "-c", 'exec "$@"', "sh", *words]
    return " ".join(unit_word(word).replace("$", "$$") for word in words)
