"""How kernels are compiled and cached."""

import gc
import os
import pickle
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event, serialize
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from ..errors import warn

Function = TypeVar("Function", bound=Callable[..., Any])

# The fast-math flags let sums vectorise but keep NaN and infinity, which the solvers watch for.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
}
_warned: list[str] = []
_LANES = zlib.crc32(Path(__file__).with_name("lanes.py").read_bytes())


def kernel(function: Function) -> Function:
    """Compile ``function`` on first use, and cache it on disk wherever a folder can be written.

    The cache is refreshed when the kernel's own file or `lanes` changes, so a kernel calls nothing else.
    """
    dispatcher: Any = numba.njit(function, **_options())
    try:
        _attach_cache(dispatcher, function)
    except AttributeError as error:
        _warn_of_plain_njit(str(error))
    return cast(Function, dispatcher)


def helper(function: Function) -> Function:
    """Compile ``function`` as a part of the kernels that call it."""
    options: dict[str, Any] = _options() | {"forceinline": True, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(function, **options))


def stage(function: Function) -> Function:
    """A long `helper` with one caller. It is pasted in before compilation, and so is optimised only once."""
    return cast(Function, numba.njit(function, inline="always", **_options()))


def routine(function: Function) -> Function:
    """A `helper` that stays a call, so that its loops have the registers to themselves."""
    options: dict[str, Any] = _options() | {"no_cpython_wrapper": True}
    return cast(Function, numba.njit(function, **options))


def _options() -> dict[str, Any]:
    """Without Numba's runtime a kernel cannot allocate, and its slices cost no reference counts."""
    if hasattr(cpu_target.options, "_nrt"):
        return _OPTIONS | {"_nrt": False}
    _warn_of_plain_njit("it has no option '_nrt'")
    return _OPTIONS


def _attach_cache(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Raises AttributeError if Numba lacks one of the private parts that this relies on."""
    for owner, name in (dispatcher, "_cache"), (caching.FunctionCache, "_load_overload"):
        getattr(owner, name)
    try:
        dispatcher._cache = _HealingCache(function)
    except RuntimeError:  # Neither the package nor the home folder can be written.
        with _cache_in_temporary_folder() as available:
            if available:
                dispatcher._cache = _HealingCache(function)


def _warn_of_plain_njit(reason: str) -> None:
    if not _warned:
        _warned.append(reason)
        warn(
            f"Numba {numba.__version__} differs from the releases that csimaging knows: {reason}. Images are "
            "the same, but kernels may be slower, or compiled in every run. Update csimaging."
        )


class _HealingCache(caching.FunctionCache):
    """Numba's cache, in which a file that is damaged or cannot be written costs only a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file: Any = _CheckedFiles(self._cache_file)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Numba would first import all that it can compile, which finished machine code has no use for."""
        return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


class _CheckedFiles:
    """Stores each entry with its key and a checksum: damaged machine code would load, and then crash."""

    def __init__(self, files: Any) -> None:
        self._files, self.flush = files, files.flush

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # A damaged pickle can raise anything.
            checksum, content = self._files.load(key)
            if checksum == zlib.crc32(content):
                if b"NRT_" in content:  # Numba's runtime is slow to start, and kernels should not call it.
                    rtsys.initialize(cpu_target.target_context)
                stored_key, data = pickle.loads(content)
                return data if stored_key == (key, _LANES) else None
        return None

    def save(self, key: Any, data: Any) -> None:
        content = serialize.dumps(((key, _LANES), data))
        entry = zlib.crc32(content), content
        try:
            self._files.save(key, entry)
        except Exception:  # Saving reads the index, which may be what is damaged.
            self.flush()
            self._files.save(key, entry)


@contextmanager
def _cache_in_temporary_folder() -> Iterator[bool]:
    config: Any = numba.config
    folder, before = _private_folder(), config.CACHE_DIR
    config.CACHE_DIR = str(folder or before)
    try:
        yield folder is not None
    finally:
        config.CACHE_DIR = before


def _private_folder() -> Path | None:
    """A temporary folder that only this user can write: a cache holds code that will be run."""
    if not hasattr(os, "getuid"):
        return None
    try:
        folder = Path(tempfile.gettempdir()) / f"csimaging-kernels-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return None
    private = status.st_uid == os.getuid() and not status.st_mode & 0o077
    return folder if private and os.access(folder, os.W_OK) else None


class _FirstCompilation(event.Listener):
    def __init__(self, notify: Callable[[], None]) -> None:
        self._pending, self._was_collecting = [notify], list[bool]()

    def on_start(self, _: object) -> None:
        if self._pending:
            self._pending.pop()()
        # Compiling makes millions of small objects, and collecting among them would add a fifth to its time.
        self._was_collecting.append(gc.isenabled())
        gc.disable()

    def on_end(self, _: object) -> None:
        if self._was_collecting and self._was_collecting.pop():
            gc.enable()


@contextmanager
def on_first_compilation(notify: Callable[[], None]) -> Iterator[None]:
    """Call ``notify`` once if anything inside the block is compiled and not read from the cache."""
    with event.install_listener("numba:compile", _FirstCompilation(notify)):
        yield
