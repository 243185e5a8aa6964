"""Compiles the hot loops with numba and keeps the result in the user's cache folder."""

from __future__ import annotations

import atexit
import contextlib
import functools
import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numba.extending
import numpy as np

F = TypeVar("F", bound=Callable[..., object])
T = TypeVar("T")

COMPILING = "Loading the kernels. The first run on a machine compiles them, which takes a minute or two."

_PACKAGE = Path(__file__).parent
_SHARED_MEMORY = "/dev/shm"  # A container with a read-only root can still write there.
_USES = {  # the folders with kernels, and those whose kernels each may call
    "geometry": (),
    "models": ("geometry",),
    "control": ("geometry", "models"),
    "perception": ("geometry", "models"),
}
_OPTIONS: Any = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_SPECIALISED: dict[object, Callable[..., object]] = {}


def kernel(function: F, inline: bool = False, hot: bool = False) -> F:
    """Compile `function` on its first call.

    Kernels run without numba's allocator, so they cannot create arrays and pay nothing to pass them
    on. Callers hand them the buffers to fill. Division by zero gives inf or NaN, as in numpy.

    Only a kernel that Python calls gets the code that unpacks its arguments, which is slow to compile, and a file
    in the cache. One that other kernels call becomes a part of them.
    """
    config = vars(numba.config)
    if config["DISABLE_JIT"]:
        return _interpreted(function)
    folder = _cache_folder(function.__module__.split(".")[1])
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
    options = _OPTIONS | {"forceinline": hot}
    numba.extending.overload(call, options, inline="always" if inline else "never")(implementation)
    vars(call)["dispatcher"] = dispatcher
    return cast(F, call)


def inlined(function: F) -> F:
    """A kernel that is pasted into its callers. Only such a one can return a record, and not a copy of it."""
    return kernel(function, inline=True)


def hot(function: F) -> F:
    """A kernel that runs for each beam or point. LLVM inlines it, since passing its many arrays costs more than it."""
    return kernel(function, hot=True)


def specialised(function: F, *arguments: object) -> F:
    """A kernel compiled for the types of `arguments`, which does not look at the types of what it is then given.

    That saves some microseconds a call for nested tuples. Other types would crash it, so the caller vouches for them.
    """
    dispatcher = vars(function).get("dispatcher")
    return cast(F, dispatcher.compile(tuple(map(numba.typeof, arguments)))) if dispatcher else function


def call_unchecked(function: Callable[..., T], *arguments: object) -> T:
    """Call a kernel whose arguments always have the same types, as `specialised` does."""
    if function not in _SPECIALISED:
        _SPECIALISED[function] = specialised(function, *arguments)
    return cast(T, _SPECIALISED[function](*arguments))


def _interpreted(function: F) -> F:
    """`function` for NUMBA_DISABLE_JIT=1: plain Python, with numba's records and its division by zero."""

    @functools.wraps(function)
    def call(*arguments: object) -> object:
        with np.errstate(all="ignore"):
            return _as_in_numba(function(*map(_as_in_numba, arguments)))

    return cast(F, call)


class _Record(np.void):  # type: ignore[misc]  # numpy marks it final, yet its own `np.record` extends it
    """An element of a structured array, with its fields as attributes. Unlike in `np.record`, one may be `size`."""

    def __getattribute__(self, name: str) -> Any:
        if name in np.void.__getattribute__(self, "dtype").fields:
            return _as_in_numba(self[name])
        return np.void.__getattribute__(self, name)

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


def _as_in_numba(value: Any) -> Any:
    """`value` with numpy's floats, integers that do not overflow, and `_Record`s. Arrays share their memory."""
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(_as_in_numba, value))
    if isinstance(value, np.ndarray | np.void) and value.dtype.names and value.dtype.type is not _Record:
        return np.asarray(value).view((_Record, value.dtype))[()]
    if isinstance(value, np.integer | np.bool_):
        return value.item()
    return np.float64(value) if type(value) is float else value


def cache_root() -> Path:
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(root, _PACKAGE.name)


def cache_problem(must_write: bool = False) -> str | None:
    """What to tell the user if compiled code can be neither kept nor read, or None.

    Args:
        must_write: whether a cache that can only be read is a problem too.
    """
    if all(_is_writable(_own_folder(layer)) if must_write else _cache_folder(layer) for layer in _USES):
        return None
    outcome = "nothing can be kept" if must_write else "every start compiles"
    return f"{cache_root()} cannot be written, so {outcome}; set NUMBA_CACHE_DIR to a folder that can"


@functools.cache
def _cache_folder(layer: str) -> str | None:
    """The folder that numba is to use for `layer`, or None if there is none."""
    folder = _own_folder(layer)
    if _is_writable(folder):
        return str(folder)
    return _writable_mirror(folder) if os.path.isdir(folder) else None


def _own_folder(layer: str) -> Path:
    """A folder in the cache, named after all the code that `layer` can use.

    Numba notices a change to a kernel's own file only, and would keep the old code of a kernel that
    it calls, or the old value of a constant that it reads, in another.
    """
    digest = hashlib.sha256(Path(__file__).read_bytes())
    for name in (*_USES[layer], layer):
        for path in sorted((_PACKAGE / name).rglob("*.py")):
            digest.update(path.read_bytes())
    return Path(cache_root(), f"{layer}-{digest.hexdigest()[:16]}")


def _is_writable(folder: Path) -> bool:
    """Makes the folder if it is missing."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _writable_mirror(folder: Path) -> str | None:
    """A temporary folder with links to the cached files in `folder`, or None if none can be made.

    Numba does not read a folder that it cannot write, such as one in a container's image.
    """
    for parent in (None, _SHARED_MEMORY):
        with contextlib.suppress(OSError):
            mirror = tempfile.mkdtemp(prefix=f"{_PACKAGE.name}-", dir=parent)
            atexit.register(shutil.rmtree, mirror, ignore_errors=True)
            for path in folder.glob("*/*.nb[ic]"):
                if os.access(path, os.R_OK):
                    link = Path(mirror, path.relative_to(folder))
                    link.parent.mkdir(exist_ok=True)
                    link.symlink_to(path.absolute())
            return mirror
    return None
