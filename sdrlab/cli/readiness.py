"""What a command that handles samples needs before it starts."""

from typing import Any

from sdrlab.cli import output


def need_gnuradio(compile_now: bool = False) -> None:
    """A live radio cannot wait for the compiler, and several workers should not each run it: `compile_now`."""
    from sdrlab.blocks.runtime import keep_freed_buffers, require_gnuradio

    require_gnuradio()
    keep_freed_buffers()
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
