"""The logger's display: a few lines that are redrawn on a terminal, and a line now and then elsewhere."""

import shutil
import time

from sdrlab.cli import output
from sdrlab.data.records import Batch, Record
from sdrlab.transport.board import Standing

_RECEIVERS = 6


class LoggerDisplay:
    def __init__(self) -> None:
        self._live, self._shown, self._due_s, self._height = (
            output.message_stream().isatty(),
            "0 records stored; waiting",
            0.0,
            0,
        )
        self._receivers: dict[str, tuple[str, Record, float]] = {}

    def show(self, parts: list[str], batches: list[Batch], standing: Standing | None) -> None:
        troubles = standing.troubles if standing else []
        troubles = [each for each in troubles if not any(each.message in part for part in parts)]
        alarms = [f"{each.condition.upper()}: {each.message}" for each in troubles]
        line = "; ".join([*parts, *(each.condition for each in troubles)])  # an age that grows is no news
        now_s = time.monotonic()
        for batch in batches:
            if batch.records:
                self._receivers.pop(batch.run.id, None)
                source = str(batch.run.settings.get("source", batch.run.id[:8]))[:20]
                self._receivers[batch.run.id] = (source, batch.records[-1], now_s)
        self._receivers = dict([*self._receivers.items()][-_RECEIVERS:])
        if now_s < self._due_s:
            return
        if self._live:
            self._draw([*parts, *(_receiver(*each, now_s) for _, each in sorted(self._receivers.items())), *alarms])
        elif line != self._shown:
            output.note("; ".join([*parts, *alarms]))
        else:
            return
        self._shown, self._due_s = line, now_s + (0.5 if self._live else 2)

    def end(self) -> None:
        if self._live:
            self._draw([])

    def _draw(self, lines: list[str]) -> None:
        width = shutil.get_terminal_size().columns - 1
        rows = [
            text[at : at + width]
            for line in lines
            for text in output.printable(line).split("\n")
            for at in range(0, len(text), width)
        ]
        print(
            "\x1b[A" * self._height + "\r\x1b[J" + "".join(row + "\n" for row in rows),
            end="",
            file=output.message_stream(),
            flush=True,
        )
        self._height = len(rows)


def _receiver(source: str, record: Record, heard_s: float, now_s: float) -> str:
    level = f"{record.power_dbfs:.1f} dBFS" if record.detected else "NO SIGNAL"
    carrier = f" at {record.carrier_hz / 1e6:g} MHz" if record.carrier_hz else ""
    return f"{source}: {level}{carrier}{', CLIPPING' * record.clipped}, heard {now_s - heard_s:.0f} s ago"
