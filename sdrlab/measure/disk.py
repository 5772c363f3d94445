"""How much disk a campaign needs."""

from pathlib import Path

from sdrlab.blocks.recipes import ProbeRecipe
from sdrlab.data.link import Sweep
from sdrlab.dsp.grid import Tables
from sdrlab.dsp.stream import Sampling
from sdrlab.store.spool import default_folder
from sdrlab.transport.thinning import free_bytes, reserve_bytes

_DAY_S = 86400
# From real databases, with the indexes and the pages' slack. The tests measure them again.
_READING_BYTES = 130
_PROFILE_BYTES = 220
_CELL_BYTES = 8.02


def daily_bytes(sweep: Sweep, keep_every: int = 1) -> float:
    """What a day adds to the database: in each slot a reading of each tone, and with `probe` a profile."""
    slot_bytes = len(sweep.tones_hz) * float(_READING_BYTES)
    if sweep.probe:
        probe = ProbeRecipe(code=sweep.code, pulse=sweep.pulse, chip_rate_hz=sweep.chip_rate_hz).probe(sweep.rate_hz)
        cells = Tables(probe, Sampling(rate_hz=sweep.rate_hz), coherent=True).grid.cells
        slot_bytes += _PROFILE_BYTES + (cells * _CELL_BYTES / keep_every if keep_every else 0)
    return slot_bytes * _DAY_S / sweep.dwell_s


def disk_line(sweep: Sweep, keep_every: int, database: Path | None, spool_folder: Path | None = None) -> str:
    """One line for the start of a campaign. Without a `database`, it is about the spool's disk."""
    need, place = daily_bytes(sweep, keep_every), database or spool_folder or default_folder()
    free = free_bytes(place)
    line = f"This campaign stores about {_size(need)} a day. The disk of {place} has {_size(free)} free"
    if database:
        line += f", enough for {max(free - reserve_bytes() * sweep.probe, 0) / need:.1f} days."
    else:
        line += ", which is used only while the logger is away."
    return line + " `keep_every` stores fewer responses." * (sweep.probe and keep_every == 1)


def _size(size_bytes: float) -> str:
    return f"{size_bytes / 1e9:.1f} GB" if size_bytes >= 1e9 else f"{size_bytes / 1e6:.0f} MB"
