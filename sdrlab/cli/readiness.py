"""What a command that handles samples needs before it starts."""

import importlib
from typing import Any

from sdrlab.cli import output
from sdrlab.errors import SdrlabError

_VENV = "install sdrlab in a venv made with: /usr/bin/python3 -m venv --system-site-packages"


def need_gnuradio(compile_now: bool = False) -> None:
    """A live radio cannot wait for the compiler, and several workers should not each run it: `compile_now`."""
    importlib.import_module("sdrlab.blocks")  # GNU Radio reads its settings as it loads
    try:
        importlib.import_module("gnuradio.gr")
    except ImportError as error:
        if (error.name or "").partition(".")[0] == "gnuradio":
            raise SdrlabError(
                f"this command needs GNU Radio 3.10. Install it (on Debian: apt install gnuradio), and {_VENV}"
            ) from None
        raise SdrlabError(f"GNU Radio does not load ({error}). Run sdrlab doctor.") from None
    _announce_compiling()
    if compile_now:
        from sdrlab.dsp.warm_up import warm_up

        warm_up()


def _announce_compiling() -> None:
    from numba.core import event

    class Announcer(event.Listener):
        told = False

        def on_start(self, _: Any) -> None:
            if not self.told:
                self.told = True
                output.note("Compiling the signal-processing kernels (once; about a minute).")

        def on_end(self, _: Any) -> None:
            """Numba asks for it."""

    event.register("numba:compile", Announcer())
