"""The command line's console for long jobs."""

import gc
from collections.abc import Callable
from contextlib import AbstractContextManager

from sdrlab.cli import output
from sdrlab.measure.console import Console


class Terminal(Console):
    def __init__(self) -> None:
        self.told: list[str] = []
        """The warnings that have been printed, for `output.finish`."""

    def note(self, message: str) -> None:
        output.note(message)

    def warn(self, message: str) -> None:
        output.warn_of(message)
        self.told.append(message)

    def progress(  # type: ignore[override]
        self, label: str, total: float | None
    ) -> AbstractContextManager[Callable[[float], None]]:
        return output.progress(label, total)

    def before_streaming(self) -> None:
        gc.freeze()  # a full collection over the imported libraries would pause the stream for 0.1 s
