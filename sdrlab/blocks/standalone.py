"""What a block needs in a flowgraph that has no supervisor: it finishes itself, and says what went wrong."""

import functools
import sys
import threading
import weakref
from collections.abc import Callable
from typing import Any

import pmt

from sdrlab.blocks.base import Supervised
from sdrlab.errors import SdrlabError

_BLOCKS: "weakref.WeakSet[Any]" = weakref.WeakSet()


def tell(message: str) -> None:
    print(f"sdrlab: {message}", file=sys.stderr, flush=True)


def forgiving(change: Callable[..., None]) -> Callable[..., None]:
    """Let a callback or a message handler refuse a value and go on. An exception would end a block's deliveries."""

    @functools.wraps(change)
    def attempt(block: Any, value: Any) -> None:
        try:
            change(block, value)
        except SdrlabError as error:
            block.warn(f"{block.name()} goes on unchanged: {error}")

    return attempt


class Standalone(Supervised):
    """It comes before the GNU Radio class among a block's bases."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.afterwards: Callable[[], object] = lambda: None
        self.stopped = threading.Event()
        self._told: set[str] = set()
        _BLOCKS.add(self)

    def warn(self, message: str) -> None:
        """Say it once."""
        if message not in self._told and len(self._told) < 100:
            self._told.add(message)
            tell(message)

    def start(self) -> bool:
        self.stopped.clear()
        return True

    def stop(self) -> bool:
        if not self.stopped.is_set():
            for step in (self.finish, self.afterwards):
                try:
                    step()
                except Exception as error:
                    self.error = self.error or error
            if self.error:
                tell(f"error: {self.error}")
            self.stopped.set()
        return True


def listens_to(listener: Any, speaker: Any, port: Any) -> bool:
    """Whether a message port of the speaker is connected to the listener."""
    if not any(pmt.eq(port, own) for own in _elements(speaker.message_ports_out())):
        return False
    return any(pmt.eq(pmt.car(each), listener.alias_pmt()) for each in _elements(speaker.message_subscribers(port)))


def listening_ports(speaker: Any, port: Any) -> list[str]:
    """The names of the ports that a message port is connected to, once the flowgraph has started."""
    return [str(pmt.cdr(each)) for each in _elements(speaker.message_subscribers(port))]


def standing_blocks() -> list[Any]:
    """Our blocks in this process's flowgraphs."""
    return list(_BLOCKS)


def _elements(sequence: Any) -> list[Any]:
    take = pmt.vector_ref if pmt.is_vector(sequence) else lambda items, index: pmt.nth(index, items)
    return [take(sequence, index) for index in range(pmt.length(sequence))]
