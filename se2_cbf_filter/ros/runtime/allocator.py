"""Keeps a node's use of memory low, and makes large messages cheap to receive."""

from __future__ import annotations

import ctypes
import gc
import sys
from typing import Any

from numba.core.registry import CPUDispatcher

# The numbers of two of mallopt's options, from malloc.h.
_M_TRIM_THRESHOLD = -1
_M_MMAP_MAX = -4

_KEPT_BYTES = 256 << 20  # of free heap that are not returned to the system
_PACKAGE = __name__.partition(".")[0]


def free_llvm_code() -> None:
    """Free the LLVM code that numba keeps beside each kernel's machine code, which is about 10 MB in all.

    Numba needs that code only to link one compiled function into another. `kernel` never asks for that, since it
    compiles the called function again as a part of its caller.
    """
    dispatchers: list[Any] = [each for each in gc.get_objects() if type(each) is CPUDispatcher]
    for dispatcher in dispatchers:
        if dispatcher.py_func.__module__.startswith(_PACKAGE):
            for compiled in dispatcher.overloads.values():
                compiled.library._shared_module = None


def keep_freed_memory() -> None:
    """Return to the system the memory that was freed during the start, and keep what is freed from now on.

    A cloud is copied three times on its way into Python. By default each copy gets fresh pages from the system, and
    the page faults cost several times as much as the rest of the work. This has an effect only with glibc.
    """
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        libc.malloc_trim(0)
        libc.mallopt(_M_MMAP_MAX, 0)
        libc.mallopt(_M_TRIM_THRESHOLD, _KEPT_BYTES)
