"""Runs a graph to its end, and turns an exception in any block into a clean stop and a message."""

import threading
from collections.abc import Callable
from typing import Any

from gnuradio import gr

from sdrlab.blocks.base import Supervised
from sdrlab.blocks.streams import SourceBlock
from sdrlab.errors import SdrlabError
from sdrlab.interrupts import on_interrupt

_TICK_S = 0.1


class Graph(gr.top_block):
    """A top block that keeps its Python blocks alive; `connect` alone does not."""

    def __init__(self, name: str, head: SourceBlock) -> None:
        gr.top_block.__init__(self, name)
        self.head = head
        self.blocks: list[Supervised] = [head]
        self.afterwards: list[Callable[[], None]] = []
        """Called once the blocks have finished."""
        self.interrupted = False

    def attach(self, upstream: Any, block: Any) -> Any:
        self.connect(upstream, block)
        self.blocks.append(block)
        return block

    def supervise(self, tick: Callable[[], None] = lambda: None) -> None:
        """Run until the source ends, a block fails, or SIGINT or SIGTERM arrives.

        In every case the samples already read are measured and every block is finished.
        """
        alarm, done = threading.Event(), threading.Event()
        for block in self.blocks:
            block.alarm = alarm

        def wait() -> None:
            self.wait()
            done.set()
            alarm.set()

        def interrupt() -> None:
            self.interrupted = self.head.ending = True

        with on_interrupt(interrupt):
            self.start()
            threading.Thread(target=wait, daemon=True).start()
            try:
                while not alarm.wait(_TICK_S):
                    tick()
            finally:
                # Ending the source lets the rest drain. A block that has failed no longer holds it up.
                self.head.ending = True
                if not done.wait(30):
                    self.stop()
                    done.wait(5)
                self._finish()
        tick()

    def _finish(self) -> None:
        for block in self.blocks:
            try:
                block.finish()
            except Exception as error:
                block.error = block.error or error
        for step in self.afterwards:
            step()
        for block in self.blocks:
            if isinstance(block.error, SdrlabError):
                raise block.error
            if block.error:
                name = block.name()  # type: ignore[attr-defined]
                raise SdrlabError(
                    f"the block '{name}' failed with {type(block.error).__name__}: {block.error}. "
                    "The records made before that are kept."
                ) from block.error
