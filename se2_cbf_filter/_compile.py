"""Compiles the package's inner loops with numba, and keeps the machine code in the user's cache folder.

A *kernel* is a function that is compiled in this way. There are three decorators:

    @kernel    the usual one
    @hot       for a small function that runs for each beam or point
    @inlined   for a function that returns a record of a structured array

With NUMBA_DISABLE_JIT=1 nothing is compiled, and kernels run as plain Python, which a debugger can step through.
"""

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
_DIGEST_LENGTH = 16  # characters of the source's hash, in the name of a cache folder

# A layer is a folder of the package that has kernels. Each is listed with the layers whose kernels it may call.
_LAYERS = {
    "geometry": (),
    "models": ("geometry",),
    "control": ("geometry", "models"),
    "perception": ("geometry", "models"),
}

_OPTIONS: Any = {
    "error_model": "numpy",  # Division by zero gives inf or NaN, and raises nothing.
    "_nrt": False,  # Leave out numba's allocator, and with it the counting of references to arrays.
    "no_cfunc_wrapper": True,  # No kernel is called from C.
}

_SPECIALISED: dict[object, Callable[..., object]] = {}  # for each kernel that `call_unchecked` has called


def kernel(function: F, inline: bool = False, hot: bool = False) -> F:
    """Compile `function` when it is first called.

    A kernel cannot create arrays, so its caller passes in the buffers that it fills. In return, passing an array from
    one kernel to another costs almost nothing. Division by zero gives inf or NaN, as in numpy.

    A kernel that Python calls gets a file in the cache, and code that unpacks Python's arguments. That code is slow to
    compile. A kernel that only other kernels call gets neither, and becomes a part of its callers.

    Args:
        inline, hot: see the decorators `inlined` and `hot`.
    """
    config = vars(numba.config)
    if config["DISABLE_JIT"]:
        return _interpreted(function)

    # This is the version that Python calls. Numba reads the cache's folder from its global settings at this moment.
    layer = function.__module__.split(".")[1]
    folder = _cache_folder(layer)
    users_folder = config["CACHE_DIR"]
    config["CACHE_DIR"] = folder or ""
    try:
        dispatcher = numba.njit(function, cache=folder is not None, **_OPTIONS)
    finally:
        config["CACHE_DIR"] = users_folder

    @functools.wraps(function)
    def call(*arguments: object) -> object:
        return dispatcher(*arguments)

    # This is the version that other kernels call. To inline it, numba needs the signature that `wraps` copies.
    implementation = functools.wraps(function)(lambda *_: function)
    options = _OPTIONS | {"forceinline": hot}
    numba.extending.overload(call, options, inline="always" if inline else "never")(implementation)
    vars(call)["dispatcher"] = dispatcher
    return cast(F, call)


def inlined(function: F) -> F:
    """A kernel whose code numba copies into each caller. Any other kernel that returns a record returns a copy."""
    return kernel(function, inline=True)


def hot(function: F) -> F:
    """A kernel that LLVM must inline, because passing its many arguments would cost more than its own work."""
    return kernel(function, hot=True)


def specialised(function: F, *arguments: object) -> F:
    """Compile a kernel now, for the types of the example `arguments`. The result does not check its arguments' types.

    That saves some microseconds on each call with nested tuples. The caller must always pass the same types, because
    others would crash the process.
    """
    dispatcher = vars(function).get("dispatcher")
    if dispatcher is None:  # The compiler is switched off.
        return function
    types = tuple(map(numba.typeof, arguments))
    return cast(F, dispatcher.compile(types))


def call_unchecked(function: Callable[..., T], *arguments: object) -> T:
    """Call a kernel that is always given the same types. It is `specialised` for the arguments of its first call."""
    if function not in _SPECIALISED:
        _SPECIALISED[function] = specialised(function, *arguments)
    return cast(T, _SPECIALISED[function](*arguments))


def _interpreted(function: F) -> F:
    """Wrap `function` so that it runs as plain Python, but treats records and division by zero as a kernel does."""

    @functools.wraps(function)
    def call(*arguments: object) -> object:
        with np.errstate(all="ignore"):
            return _as_in_numba(function(*map(_as_in_numba, arguments)))

    return cast(F, call)


class _Record(np.void):  # type: ignore[misc]  # numpy marks it final, yet its own `np.record` extends it
    """An element of a structured array, whose fields are attributes.

    In an `np.record`, numpy's own attributes would hide a field with a name such as `size`.
    """

    def __getattribute__(self, name: str) -> Any:
        if name in np.void.__getattribute__(self, "dtype").fields:
            return _as_in_numba(self[name])
        return np.void.__getattribute__(self, name)

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


def _as_in_numba(value: Any) -> Any:
    """Convert an argument or a result, so that plain Python computes with it as a kernel would.

    A float becomes numpy's, which can be divided by zero. A small integer becomes Python's, which does not overflow.
    A structured array becomes a view of the same memory, whose elements are `_Record`s.
    """
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(_as_in_numba, value))
    if isinstance(value, np.ndarray | np.void) and value.dtype.names and value.dtype.type is not _Record:
        return np.asarray(value).view((_Record, value.dtype))[()]
    if isinstance(value, np.integer | np.bool_):
        return value.item()
    return np.float64(value) if type(value) is float else value


def cache_root() -> Path:
    """The folder that holds all of the package's compiled code."""
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(root, _PACKAGE.name)


def cache_problem(must_write: bool = False) -> str | None:
    """What to tell the user if compiled code can be neither kept nor read, or None.

    Args:
        must_write: whether a cache that can only be read is a problem too.
    """
    if all(_is_writable(_own_folder(layer)) if must_write else _cache_folder(layer) for layer in _LAYERS):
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
    """The folder in the cache for `layer`. Its name has a hash of all the source that the layer can use.

    Numba itself notices only a change to a kernel's own file. It would keep old code after a change to a function
    or a constant that the kernel imports.
    """
    digest = hashlib.sha256(Path(__file__).read_bytes())
    for name in (*_LAYERS[layer], layer):
        for path in sorted((_PACKAGE / name).rglob("*.py")):
            digest.update(path.read_bytes())
    return Path(cache_root(), f"{layer}-{digest.hexdigest()[:_DIGEST_LENGTH]}")


def _is_writable(folder: Path) -> bool:
    """Whether a file can be made in `folder`. The folder is made if it is missing."""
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
