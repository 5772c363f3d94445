"""Saying what the receiver is doing, to its user and to whoever watches the campaign."""

import time

from sdrlab.measure.console import Console
from sdrlab.transport.delivery import Delivery

_REMIND_S = 600.0  # shorter shows sooner that nothing has changed, and fills the terminal


class StateTeller:
    """The terminal hears of each change, and is reminded for as long as nothing is received."""

    def __init__(self, delivery: Delivery, console: Console) -> None:
        self._delivery = delivery
        self._console = console
        self._state = ""
        self._told_s = 0.0

    def tell(self, state: str, detail: str) -> None:
        if state != self._state or (detail and time.monotonic() > self._told_s + _REMIND_S):
            self._state, self._told_s = state, time.monotonic()
            self._delivery.report_state(state, detail)
            self._console.note(f"{state.capitalize()}: {detail}." if detail else f"{state.capitalize()}.")
