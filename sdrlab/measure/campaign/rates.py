"""A campaign's rate, chip rate and tones. Both ends must agree, so only the file decides, and never an open radio."""

from collections.abc import Callable

from sdrlab.data.link import Link, Sweep
from sdrlab.errors import InputError
from sdrlab.measure.fitting import carries, chip_rate_within, crowding
from sdrlab.radios.drivers import RadioSpec
from sdrlab.radios.limits import Opened, RateLimit, family_of, open_within, rate_limit

_USUAL = Sweep()


def with_rates(link: Link) -> tuple[Link, str | None]:
    """Fill in what the file leaves out, where the usual values do not suit its radios or each other.

    Returns the link, and in words what was chosen.
    """
    sweep = link.campaign
    given = sweep.model_fields_set
    if not (sender := family_of(link.tx.radio or "")).transmits:
        raise InputError(f"{link.source}: {sender.label} cannot transmit. Name another radio under [tx].")
    limit = min((rate_limit(end.radio or "") for end in (link.tx, link.rx)), key=lambda each: each.most_hz)
    rate_hz = sweep.rate_hz
    if "rate_hz" not in given and sweep.probe and sweep.chip_rate_hz > rate_hz:
        rate_hz = 2 * sweep.chip_rate_hz
    if limited := not limit.allows(rate_hz):
        if "rate_hz" in given:
            raise _refusal(link, limit)
        rate_hz = limit.usual_hz
    values: dict[str, float | list[float]] = {"rate_hz": rate_hz} if rate_hz != sweep.rate_hz else {}
    if max(map(abs, sweep.tones_hz)) >= rate_hz / 2:
        if "tones_hz" not in given:
            values["tones_hz"] = [round(tone_hz * rate_hz / _USUAL.rate_hz, -2) for tone_hz in sweep.tones_hz]
        elif limited:
            raise _refusal(link, limit)
    if sweep.probe and "chip_rate_hz" not in given:
        chip_rate_hz = chip_rate_within(sweep.chip_rate_hz, rate_hz, "rate_hz" in given)
        if limited or chip_rate_hz != sweep.chip_rate_hz:
            values["chip_rate_hz"] = chip_rate_hz
        elif not values and (crowded := crowding(chip_rate_hz, rate_hz)):
            return link, f"{link.source}: {crowded}"
    elif sweep.probe and limited and not carries(rate_hz, sweep.chip_rate_hz, sweep.pulse):
        raise _refusal(link, limit)
    if not values:
        return link, None
    chosen = ", ".join(f"{key} = {_in_toml(value)}" for key, value in values.items())
    reason = f", since {limit}" if limited else ""
    return link.model_copy(update={"campaign": sweep.model_copy(update=values)}), f"Chose {chosen}{reason}."


def open_end(link: Link, spec: RadioSpec, make: Callable[[RadioSpec], Opened]) -> Opened:
    """Open one end's radio. If it proves slower than its name said, refuse with the keys to set."""

    def refuse(limit: RateLimit) -> float:
        raise _refusal(link, limit)

    return open_within(spec, make, refuse)


def _in_toml(value: float | list[float]) -> str:
    return f"[{', '.join(map(_in_toml, value))}]" if isinstance(value, list) else f"{value / 1e6:g}e6"


def _refusal(link: Link, limit: RateLimit) -> InputError:
    sweep = link.campaign
    rate_hz = limit.usual_hz
    keys = [f"rate_hz = {_in_toml(rate_hz)}"]
    if sweep.probe and (chip_rate_hz := chip_rate_within(sweep.chip_rate_hz, rate_hz)) != sweep.chip_rate_hz:
        keys.append(f"chip_rate_hz = {_in_toml(chip_rate_hz)}")
    if max(map(abs, sweep.tones_hz)) >= rate_hz / 2:
        keys.append(f"tones_hz = {_in_toml([tone_hz * rate_hz / _USUAL.rate_hz for tone_hz in _USUAL.tones_hz])}")
    return InputError(
        f"{link.source}: {limit}, and the campaign needs more. Set {' and '.join(keys)} under [campaign], at both ends."
    )
