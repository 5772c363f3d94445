"""Results go to standard output; progress and warnings go to standard error."""

import json
import math
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

LAST_WARNINGS: list[Callable[[], list[str]]] = []
"""Each is asked as the command finishes, for what is known only then."""

_TOLD: set[str] = set()


def printable(text: str) -> str:
    """Users' text must not steer the terminal."""
    return "".join(char if char.isprintable() or char == "\n" else repr(char)[1:-1] for char in text)


def note(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def warn_of(message: str) -> None:
    if message not in _TOLD:
        note(f"warning: {message}")


def warn(messages: Iterable[str]) -> list[str]:
    unique = list(dict.fromkeys(messages))
    for message in unique:
        warn_of(message)
    _TOLD.update(unique)
    return unique


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(value: Any) -> str:
    return json.dumps(_plain(value))


def finish(as_json: bool, result: dict[str, Any], text: Iterable[str], warnings: Iterable[str] = ()) -> None:
    """`text` is read only if it is needed. The result's `findings` follow its first line."""
    listed = warn([*warnings, *(message for ask in LAST_WARNINGS for message in ask())])
    if as_json:
        print(json.dumps(_plain(result | {"warnings": listed}), indent=1))
    else:
        lines = list(text)
        lines[1:1] = [f"Finding ({finding['kind']}): {finding['message']}" for finding in result.get("findings", [])]
        print(printable("\n".join((["Simulated data."] if result.get("simulated") else []) + lines)))


def table(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            [row[0].ljust(widths[0]), *(cell.rjust(width) for cell, width in zip(row[1:], widths[1:], strict=True))]
        )
        for row in rows
    ]
    return "\n" + "\n".join(lines)


@contextmanager
def progress(label: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """A bar on a terminal; elsewhere a line now and then. The function takes how much is done."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True, auto_refresh=False) as bar:
            task = bar.add_task(escape(printable(label)), total=total)
            yield lambda done: bar.update(task, completed=done, refresh=True)
        return
    due_s = time.monotonic() + 3

    def update(done: float) -> None:
        nonlocal due_s
        if total and time.monotonic() > due_s:
            note(f"{label}: {min(done / total, 1):.0%}")
            due_s = time.monotonic() + 5

    yield update


@contextmanager
def working(label: str) -> Iterator[None]:
    """For work of unknown length: a line now and then, once it has taken a while. Also a decorator."""
    done, began_s = threading.Event(), time.monotonic()

    def tell() -> None:
        wait_s = 3.0
        while not done.wait(wait_s):
            note(f"{label}: {time.monotonic() - began_s:.0f} s so far")
            wait_s = 10.0

    threading.Thread(target=tell, daemon=True).start()
    try:
        yield
    finally:
        done.set()
