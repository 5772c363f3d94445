"""Fitting a probe or a comb to what a radio can carry."""

from collections.abc import Callable
from dataclasses import replace
from typing import Generic, TypeVar

from sdrlab.blocks.recipes import ProbeRecipe, ToneRecipe
from sdrlab.dsp.probes import parse_pulse
from sdrlab.errors import InputError
from sdrlab.radios.limits import RateChoice, RateLimit, rate_missed

# The usual chip rate is kept down to this many samples a chip, so that the other end needs no option. Fewer put the
# probe's edges into the radio's filter.
_ROOMY_CHIP_SAMPLES = 1.5
_WIDEST_TONE = 0.42  # of the rate; wider tones fall into the radio's filter

Recipe = TypeVar("Recipe", bound=ProbeRecipe | ToneRecipe)


def chip_rate_within(chip_rate_hz: float, rate_hz: float, rate_given: bool = False) -> float:
    """The rule for a chip rate that was left open: the same if the rate has room for it, or else two samples a chip.

    At a rate of the user's own it stays down to one sample a chip, as it always has, and `crowding` warns of that.
    """
    return chip_rate_hz if rate_hz >= (1 if rate_given else _ROOMY_CHIP_SAMPLES) * chip_rate_hz else rate_hz / 2


def crowding(chip_rate_hz: float, rate_hz: float) -> str | None:
    """A warning where a chip rate was kept only because the rate is the user's own."""
    if (roomy_hz := chip_rate_within(chip_rate_hz, rate_hz)) == chip_rate_hz:
        return None
    return (
        f"kept {chip_rate_hz / 1e6:g} Mchip/s, which at {rate_hz / 1e6:g} MS/s puts the probe's edges into the radio's "
        f"filter. An end that is limited to this rate chooses {roomy_hz / 1e6:g} Mchip/s. Give both ends "
        f"`chip_rate_hz={roomy_hz / 1e6:g}e6`, or both `chip_rate_hz={chip_rate_hz / 1e6:g}e6`."
    )


def carries(rate_hz: float, chip_rate_hz: float, pulse: str) -> bool:
    """Whether a chip rate of the user's own fits, with its pulse's roll-off, in a rate that was chosen for them."""
    return chip_rate_hz * (1 + (parse_pulse(pulse) or 0)) <= rate_hz


class SignalFit(Generic[Recipe]):
    """A signal and its rate. `slower` changes only what the user left open.

    What was chosen is said once the radio is open, with the rate that it reads back. `rate_hz` stays the one that is
    asked for, and the signal follows from that, so that two ends with different clocks choose alike.
    """

    def __init__(self, recipe: Recipe, rate_hz: float | None, signal_given: bool, tell: Callable[[str], None]) -> None:
        """`signal_given` says that the chip rate or the tones are the user's own."""
        self.recipe = self._wanted = recipe
        self.rate_hz = rate_hz or recipe.usual_rate_hz
        self.choices: list[str] = []
        """What was chosen, if it is not the usual."""
        self._rate_given = rate_hz is not None
        self._signal_given = signal_given or getattr(recipe, "reference", None) is not None
        self._tell = tell
        self._choice: tuple[str, str] | None = None
        self._crowding: str | None = None
        self.slower = RateChoice(self._slower, self._opened)
        if isinstance(recipe, ProbeRecipe) and not self._signal_given:
            if chip_rate_within(recipe.chip_rate_hz, self.rate_hz, self._rate_given) != recipe.chip_rate_hz:
                self._fit(f"{self.rate_hz / 1e6:g} MS/s was asked for")
            else:
                self._crowding = crowding(recipe.chip_rate_hz, self.rate_hz)

    def _slower(self, limit: RateLimit) -> float:
        if self._rate_given:
            raise limit.refusal(self.rate_hz)
        self.rate_hz = limit.usual_hz
        self._fit(str(limit))
        return self.rate_hz

    def _opened(self, running_hz: float) -> None:
        chosen = self._choice and f"chose {running_hz / 1e6:g} MS/s and {self._choice[0]}, since {self._choice[1]}"
        told = self.choices
        self.choices = [note for note in (chosen, self._crowding, rate_missed(self.rate_hz, running_hz)) if note]
        for note in self.choices:
            if note not in told:
                self._tell(note)

    def _fit(self, reason: str) -> None:
        wanted = self._wanted
        if isinstance(wanted, ProbeRecipe):
            signal, option = self._fit_probe(wanted, reason)
        else:
            assert isinstance(wanted, ToneRecipe)
            signal, option = self._fit_tones(wanted, reason)
        advice = f" Give the other end {option}." if self.recipe != wanted else ""
        self._choice = (signal, f"{reason}.{advice}")

    def _fit_probe(self, probe: ProbeRecipe, reason: str) -> tuple[str, str]:
        if probe.reference is not None:
            raise InputError(f"{reason}. Give the `rate_hz` that the reference was made for.")
        chip_rate_hz = probe.chip_rate_hz if self._signal_given else chip_rate_within(probe.chip_rate_hz, self.rate_hz)
        if not carries(self.rate_hz, chip_rate_hz, probe.shape):
            raise InputError(
                f"{reason}, which is too little for {chip_rate_hz / 1e6:g} Mchip/s. "
                f"Give both ends `chip_rate_hz={self.rate_hz / 2e6:g}e6`."
            )
        self.recipe = replace(probe, chip_rate_hz=chip_rate_hz)  # type: ignore[assignment]
        return f"{chip_rate_hz / 1e6:g} Mchip/s", f"`chip_rate_hz={chip_rate_hz / 1e6:g}e6`"

    def _fit_tones(self, comb: ToneRecipe, reason: str) -> tuple[str, str]:
        tones_hz = list(comb.tones_hz)
        widest_hz = _WIDEST_TONE * self.rate_hz
        while max(map(abs, tones_hz)) > widest_hz:
            if self._signal_given:
                raise InputError(f"{reason}. Keep the tones within ±{widest_hz / 1e6:.3g} MHz at both ends.")
            tones_hz = [tone_hz / 2 for tone_hz in tones_hz]
        if tones_hz != list(comb.tones_hz):
            self.recipe = replace(comb, tones_hz=tones_hz)  # type: ignore[assignment]
        listed = ",".join(f"{tone_hz:.10g}" for tone_hz in tones_hz)
        return f"tones within ±{max(map(abs, tones_hz)) / 1e6:g} MHz", f"`tones_hz=[{listed}]`"
