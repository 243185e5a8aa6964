"""Has glibc's malloc reuse the memory of large messages."""

from __future__ import annotations

import ctypes
import sys

_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4  # from malloc.h
_KEPT = 256 << 20  # bytes of free heap


def keep_freed_memory() -> None:
    """Return to the system what starting up has freed, and keep what is freed from now on.

    A cloud is copied three times on its way into Python. By default each copy gets fresh pages, and faulting those
    in costs several times as much as all the rest.
    """
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        libc.malloc_trim(0)
        libc.mallopt(_M_MMAP_MAX, 0)
        libc.mallopt(_M_TRIM_THRESHOLD, _KEPT)
