"""A node's memory: frees what only its start needed, and reuses that of large messages."""

from __future__ import annotations

import ctypes
import gc
import sys
from typing import Any

from numba.core.registry import CPUDispatcher

_M_TRIM_THRESHOLD = -1  # from malloc.h
_M_MMAP_MAX = -4
_KEPT = 256 << 20  # bytes of free heap
_PACKAGE = __name__.partition(".")[0]


def free_llvm_code() -> None:
    """Drop the LLVM code that numba keeps beside each kernel's machine code: about 10 MB.

    Numba needs it only to link a function into another. `kernel` never asks for that, but compiles the callee again.
    """
    dispatchers: list[Any] = [each for each in gc.get_objects() if type(each) is CPUDispatcher]
    for dispatcher in dispatchers:
        if dispatcher.py_func.__module__.startswith(_PACKAGE):
            for compiled in dispatcher.overloads.values():
                compiled.library._shared_module = None


def keep_freed_memory() -> None:
    """Return to the system what starting up has freed, and keep what is freed from now on.

    A cloud is copied three times on its way into Python. By default each copy gets fresh pages, and faulting those
    in costs several times as much as all the rest.
    """
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        libc.malloc_trim(0)
        libc.mallopt(_M_MMAP_MAX, 0)
        libc.mallopt(_M_TRIM_THRESHOLD, _KEPT)
