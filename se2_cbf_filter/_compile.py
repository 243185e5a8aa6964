"""Compiles the hot loops with numba and keeps the result in the user's cache folder."""

from __future__ import annotations

import functools
import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numba.extending

F = TypeVar("F", bound=Callable[..., object])

COMPILING = "Loading the kernels. The first run on a machine compiles them, which takes a minute or two."

_PACKAGE = Path(__file__).parent
_USES = {  # the folders with kernels, and those whose kernels each may call
    "geometry": (),
    "models": ("geometry",),
    "control": ("geometry", "models"),
    "perception": ("geometry", "models"),
}
_OPTIONS: Any = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: F, inline: bool = False) -> F:
    """Compile `function` on its first call.

    Kernels run without numba's allocator, so they cannot create arrays and pay nothing to pass them
    on. Callers hand them the buffers to fill. Division by zero gives inf or NaN, as in numpy.

    Only a kernel that Python calls gets the code that unpacks its arguments, which is slow to compile, and a file
    in the cache. One that other kernels call becomes a part of them.
    """
    folder = _cache_folder(function.__module__.split(".")[1])
    config = vars(numba.config)
    users_choice, config["CACHE_DIR"] = config["CACHE_DIR"], folder or ""
    try:
        dispatcher = numba.njit(function, cache=folder is not None, **_OPTIONS)
    finally:
        config["CACHE_DIR"] = users_choice

    @functools.wraps(function)
    def call(*arguments: object) -> object:
        return dispatcher(*arguments)

    # Inlining needs the signature of the function itself, which `wraps` lends.
    implementation = functools.wraps(function)(lambda *_: function)
    numba.extending.overload(call, _OPTIONS, inline="always" if inline else "never")(implementation)
    vars(call)["dispatcher"] = dispatcher
    return cast(F, call)


def inlined(function: F) -> F:
    """A kernel that is pasted into its callers. Only such a one can return a record, and not a copy of it."""
    return kernel(function, inline=True)


def specialised(function: F, *arguments: object) -> F:
    """A kernel compiled for the types of `arguments`, which does not look at the types of what it is then given.

    That saves some microseconds a call for nested tuples. Other types would crash it, so the caller vouches for them.
    """
    dispatcher = vars(function)["dispatcher"]
    if not numba.extending.is_jitted(dispatcher):  # NUMBA_DISABLE_JIT
        return function
    return cast(F, dispatcher.compile(tuple(map(numba.typeof, arguments))))


def cache_root() -> Path:
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(root, _PACKAGE.name)


def cache_problem() -> str | None:
    """What to tell the user if compiled code cannot be kept, or None."""
    if all(map(_cache_folder, _USES)):
        return None
    return f"{cache_root()} cannot be written, so every start compiles; set NUMBA_CACHE_DIR to a folder that can"


@functools.cache
def _cache_folder(layer: str) -> str | None:
    """A writable folder named after all the code that `layer` can use, or None if there is none.

    Numba notices a change to a kernel's own file only, and would keep the old code of a kernel that
    it calls, or the old value of a constant that it reads, in another.
    """
    digest = hashlib.sha256(Path(__file__).read_bytes())
    for name in (*_USES[layer], layer):
        for path in sorted((_PACKAGE / name).rglob("*.py")):
            digest.update(path.read_bytes())
    folder = Path(cache_root(), f"{layer}-{digest.hexdigest()[:16]}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return str(folder)
