"""What a library prints while it opens a radio, which is often all that it tells of the cause or the link."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from sdrlab.radios.device import RadioFault, cause_of


@dataclass
class Printed:
    text: str = ""
    """Set when the block ends."""


@contextmanager
def overheard() -> Iterator[Printed]:
    """Give a `RadioFault` its cause. UHD, for one, prints "insufficient permissions" and raises "No devices found"."""
    printed = Printed()
    try:
        with _copy_of_stderr(printed):
            yield printed
    except RadioFault as fault:
        fault.cause = fault.cause or cause_of(f"{printed.text}\n{fault}")
        raise


@contextmanager
def _copy_of_stderr(printed: Printed) -> Iterator[None]:
    """The user still gets the text, afterwards."""
    with os.fdopen(os.memfd_create("stderr"), "w+b") as copy:  # in memory, since the disk may be full
        stderr = os.dup(2)
        os.dup2(copy.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(stderr, 2)
            os.close(stderr)
            copy.seek(0)
            text = copy.read()
            printed.text = text.decode(errors="replace")
            with suppress(OSError):
                os.write(2, text)
