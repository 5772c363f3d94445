"""GNU Radio blocks, top blocks and their supervisor."""

import ctypes
import os
import sys

# GNU Radio reads this as it loads. Below "error" it reports every buffer that it sizes.
os.environ.setdefault("GR_CONF_LOG_LOG_LEVEL", "error")

# glibc hands every freed buffer of samples back to the kernel, and faulting it in again costs more
# than the arithmetic on it. These are M_MMAP_THRESHOLD and M_TRIM_THRESHOLD.
if sys.platform == "linux" and (_mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
    _mallopt(-3, 4 << 20)
    _mallopt(-1, 16 << 20)
