"""A transmitter's own record of when it was sending, as a text file and as a run of a campaign (docs/formats.md)."""

import hashlib
import math
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

from sdrlab.data.records import Batch, Run
from sdrlab.errors import InputError
from sdrlab.store.campaign import Campaign

MARK = "# sdrlab slots"
VERSION = 1
SUFFIX = ".slots"

_LINE = "{:015d},{:015d}\n"
_SPANS_A_RUN = 5000  # a run's settings are limited in size


class SlotRecord:
    """Each line is the first and the last slot of an unbroken stretch, and the last line is rewritten as that grows.

    A transmitter must go on sending whatever happens to its disk, so after the file is open nothing here raises. A
    slot that could not be written is counted in `unwritten`, until a later write makes up for it.
    """

    def __init__(self, path: Path, dwell_s: float, channels_hz: Sequence[float]) -> None:
        self.path = path
        self.unwritten = 0
        channels = " ".join(f"{frequency_hz:.0f}" for frequency_hz in channels_hz)
        self._heading = f"{MARK} {VERSION}\n# dwell_s {dwell_s!r}\n# channels_hz {channels}\n"
        self._span: tuple[int, int] | None = None
        self._file: int | None = None
        self._at = 0
        self._before = ""
        with suppress(OSError):
            if path.stat().st_size:
                with path.open("rb") as file:
                    if file.read(len(MARK)) != MARK.encode():
                        raise InputError(f"{path} is not a record of slots. Name another file; it was left alone.")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._file is not None:
            with suppress(OSError):
                os.fsync(self._file)
            with suppress(OSError):
                os.close(self._file)

    def sent(self, slot: int) -> None:
        """Note a slot that went out whole and on time."""
        if self._span and slot != self._span[1] + 1:
            line = _LINE.format(*self._span)
            if self.unwritten:
                self._before += line
            else:
                self._at += len(line)
            self._span = None
        self._span = (self._span[0] if self._span else slot, slot)
        try:
            if self._file is None:
                self.path.parent.mkdir(parents=True, exist_ok=True)
                self._file = os.open(self.path, os.O_WRONLY | os.O_CREAT, 0o644)
                self._at = os.fstat(self._file).st_size
                self._before = "\n" * bool(self._at) + self._heading + self._before
            text = (self._before + _LINE.format(*self._span)).encode()
            if os.pwrite(self._file, text, self._at) < len(text):
                raise OSError
        except OSError:
            self.unwritten += 1
        else:
            self._at += len(self._before)
            self._before, self.unwritten = "", 0


def read_slots(path: Path) -> dict[float, list[tuple[int, int]]]:
    """The stretches of slots, by their dwell. A line that a power cut left unfinished is passed over."""
    found: dict[float, list[tuple[int, int]]] = {}
    dwell_s = math.nan
    for number, line in enumerate(path.read_text("utf-8-sig", "replace").splitlines(), 1):
        words = line.split()
        if line.startswith(MARK) and words[3:] != [str(VERSION)]:
            raise InputError(f"{path}, line {number}: this sdrlab reads version {VERSION} of it. Upgrade sdrlab.")
        with suppress(ValueError, IndexError):
            if line.startswith("# dwell_s"):
                dwell_s = float(words[2])
            elif len(line.strip()) == len(_LINE.format(0, 0).strip()) and 0 < dwell_s < math.inf:
                first, last = map(int, line.split(","))
                found.setdefault(dwell_s, []).extend([(first, last)] * (first <= last))
    if not any(found.values()):
        raise InputError(f"{path} lists no slot that was sent. Copy the file that the transmitter named at its start.")
    return found


def _refuse_other_channels(file: Path, campaign: Campaign) -> None:
    lines = file.read_text("utf-8-sig", "replace").splitlines()
    sent_hz = {word for line in lines if line.startswith("# channels_hz") for word in line.split()[2:]}
    heard_hz = {f"{frequency_hz:.0f}" for (frequency_hz,) in campaign.rows("SELECT DISTINCT channel_hz FROM rss")}
    if sent_hz and heard_hz and not (sent_hz <= heard_hz or heard_hz <= sent_hz):
        raise InputError(
            f"{file} is the record of a transmitter on other channels than those of {campaign.path}. "
            "Import the file that this campaign's transmitter named at its start."
        )


def import_slots(file: Path, campaign: Campaign) -> int:
    """Returns how many slots were new. The same file may be imported again after it has grown."""
    _refuse_other_channels(file, campaign)
    known: dict[tuple[float, int], int] = {}
    for stored in campaign.runs():
        if sent := stored.run.settings.get("sent"):
            for first, last in sent["slots"]:
                known[sent["dwell_s"], first] = max(last, known.get((sent["dwell_s"], first), last))
    batches, added = [], 0
    for dwell_s, spans in read_slots(file).items():
        counts = {span: span[1] - known.get((dwell_s, span[0]), span[0] - 1) for span in spans}
        new = [span for span, count in counts.items() if count > 0]
        added += sum(counts[span] for span in new)
        for at in range(0, len(new), _SPANS_A_RUN):
            sent = {"dwell_s": dwell_s, "slots": new[at : at + _SPANS_A_RUN]}
            run = Run(
                id=hashlib.sha256(repr(sent).encode()).hexdigest()[:32],
                started_s=new[at][0] * dwell_s,
                settings={"source": file.name, "sent": sent},
            )
            batches.append(Batch(run, [], 0))
    campaign.add(batches)
    return added
