"""The one small interface to everything that gives or takes samples."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Protocol

from sdrlab.arrays import Array
from sdrlab.calibration.table import Calibration
from sdrlab.dsp.stream import Capture, Sampling


class Source(ABC):
    sampling: Sampling
    settings: dict[str, Any]
    """What is stored with the records."""
    warnings: list[str]
    calibration: Calibration | None = None
    carriers_hz: Sequence[float] = ()
    samples: int | None = None
    """How many there will be, if that is known."""
    simulated = False
    dated = True
    """False when times count from the start of a recording."""

    @abstractmethod
    def read(self, out: Array) -> tuple[int | None, Capture | None]:
        """Fill the start of `out` with complex64 samples.

        Returns how many (None at the end), and the capture if one begins with the first of them.
        """

    def close(self) -> None:  # noqa: B027 - not every source holds something
        """Release the file or the radio."""


class Sink(Protocol):
    def begin(self, capture: Capture) -> None: ...

    def write(self, samples: Array) -> None: ...

    def close(self) -> None: ...
