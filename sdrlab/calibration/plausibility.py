"""Whether a pair's scale is one that such radios can have, or tells of a loss that was named wrongly.

The scale plus the receiver's gain is the receiver's full scale at a gain of 0 dB, plus what the transmitter gives less
than it is taken to. `docs/calibration.md` says what each range rests on.
"""

from sdrlab.errors import InputError
from sdrlab.units import format_hz

_PLUTO_FULL_SCALE_DBM = (2.0, 17.0)
_OTHER_FULL_SCALE_DBM = (-25.0, 25.0)
_PLUTO_SHORTFALL_DB = (-2.0, 8.0)
_OTHER_SHORTFALL_DB = (0.0, 35.0)
_CALIBRATED_SHORTFALL_DB = (-2.0, 2.0)
_PLUTO_RATED_HZ = (325e6, 3.8e9)
_UNRATED_DB = 8.0  # what each Pluto may lose outside its rated band
_GROSS_DB = 10.0


def usual_scale_dbm(
    frequency_hz: float, gain_db: float, *, tx_pluto: bool, rx_pluto: bool, tx_calibrated: bool
) -> tuple[float, float]:
    """The least and the most dBm at 0 dBFS that a pair is expected to show at this receive gain."""
    receiver = _PLUTO_FULL_SCALE_DBM if rx_pluto else _OTHER_FULL_SCALE_DBM
    sender = _CALIBRATED_SHORTFALL_DB if tx_calibrated else _PLUTO_SHORTFALL_DB if tx_pluto else _OTHER_SHORTFALL_DB
    rated = _PLUTO_RATED_HZ[0] <= frequency_hz <= _PLUTO_RATED_HZ[1]
    unrated_db = 0.0 if rated else _UNRATED_DB * (rx_pluto + (tx_pluto and not tx_calibrated))
    return receiver[0] + sender[0] - gain_db, receiver[1] + sender[1] + unrated_db - gain_db


def check_scales(scales: dict[float, tuple[float, tuple[float, float]]], trust_loss: bool) -> list[str]:
    """Warn of the channel whose scale lies farthest outside its usual range, or refuse it if that is gross."""
    excess_db = {hz: min(max(scale, low), high) - scale for hz, (scale, (low, high)) in scales.items()}
    worst_hz = max(excess_db, key=lambda hz: abs(excess_db[hz]))
    if not (off_db := excess_db[worst_hz]):
        return []
    way, cure = (
        ("stronger", "Check that the attenuator is in the path, and that no amplifier is")
        if off_db > 0
        else ("weaker", "Check the connectors and the ports, and that `loss_db` counts every attenuator and cable")
    )
    problem = (
        f"the tones at {format_hz(worst_hz)} are at least {abs(off_db):.1f} dB {way} than such radios usually give "
        "through the loss that you named. If that loss is wrong, every path loss will be wrong by as much."
    )
    if abs(off_db) > _GROSS_DB and not trust_loss:
        raise InputError(
            f"{problem} {cure}. For an unusual radio, or an amplifier that is part of it, add `trust_loss=True`. "
            "Nothing was saved."
        )
    return [f"{problem} {cure}."]
