"""What a pair calibration depends on, besides the two radios and the receiver's gain."""

from pathlib import PurePath
from typing import Any, Self

from sdrlab.data.link import Link
from sdrlab.data.settings import FileSection
from sdrlab.errors import InputError


class PairSetup(FileSection):
    """The keys of a campaign file that move the level which the receiver reads."""

    power_dbm: float | None
    """As asked of the radio, before any amplifier."""
    rate_hz: float
    tones_hz: list[float]
    tx_calibration: str | None = None
    """The name of the transmitter's own table, which changes what `power_dbm` gives."""
    tx_port: str | None = None
    rx_port: str | None = None

    @classmethod
    def of(cls, link: Link) -> Self:
        tx = link.tx
        return cls(
            power_dbm=None if tx.power_dbm is None else round(tx.power_dbm - tx.amplifier_db, 6),
            rate_hz=link.campaign.rate_hz,
            tones_hz=sorted(link.campaign.tones_hz),
            tx_calibration=PurePath(tx.calibration).name if tx.calibration else None,
            tx_port=tx.port,
            rx_port=link.rx.port,
        )

    def differences(self, now: "PairSetup") -> list[str]:
        """Each setting that has changed, in words."""
        return [
            f"{key} was {_shown(value)} and is {_shown(getattr(now, key))}"
            for key, value in self
            if value != getattr(now, key)
        ]


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_shown, value))
    return "not set" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


def link_of_run(settings: dict[str, Any]) -> Link | None:
    """The radios' part of the campaign file that a stored run was made with, if it was made with one."""
    given = settings.get("link")
    if not isinstance(given, dict) or "clock_offset_s" not in settings:
        return None
    try:
        return Link(**{key: given[key] for key in ("tx", "rx", "campaign") if key in given})
    except InputError:
        return None
