"""What a process needs before it streams samples."""

import ctypes
import importlib
import sys

from sdrlab.errors import SdrlabError

_VENV = "install sdrlab in a venv made with: /usr/bin/python3 -m venv --system-site-packages"
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def require_gnuradio() -> None:
    try:
        importlib.import_module("gnuradio.gr")
    except ImportError as error:
        if (error.name or "").partition(".")[0] == "gnuradio":
            raise SdrlabError(
                f"this job needs GNU Radio 3.10. Install it (on Debian: apt install gnuradio), and {_VENV}"
            ) from None
        raise SdrlabError(f"GNU Radio does not load ({error}). Run sdrlab doctor.") from None


def keep_freed_buffers() -> None:
    """Retune glibc's malloc for the whole process, so call it only in one that is ours or is a flowgraph.

    By default it hands every freed buffer of samples back to the kernel, and faulting that in again costs more than
    the arithmetic on it. The price is up to 16 MB that stay with the process.
    """
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, 4 << 20)
        mallopt(_M_TRIM_THRESHOLD, 16 << 20)
