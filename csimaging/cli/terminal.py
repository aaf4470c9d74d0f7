"""How the program behaves in a terminal: warnings, Ctrl-C, and consoles that lack Unicode."""

import codecs
import gc
import io
import os
import signal
import socket
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from ..errors import CsimagingWarning
from .common import note

INTERRUPTED = 130

_GRACE_S = 0.7
_START_UP_S = 1.5
_SPELLINGS = {"×": "x", "−": "-", "–": "-", "→": "->", "…": "...", "µ": "u", "ℓ": "l", "≤": "<=", "≥": ">="}
_SPELLINGS |= {"°": " deg"}


@contextmanager
def warnings_as_lines() -> Iterator[None]:
    """Show each different warning once, as one line with no source code."""
    shown = set()

    def show(message: Warning | str, *_: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            note(f"warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", CsimagingWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        yield


def spell_for_any_console() -> None:
    """Let stdout and stderr spell out the characters that their encoding lacks."""
    codecs.register_error("csimaging-spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="csimaging-spell")


@contextmanager
def without_idle_collections() -> Iterator[None]:
    """Spare the garbage collector its walks over the libraries, during their import and at the exit."""
    gc.disable()
    restart = threading.Timer(_START_UP_S, gc.enable)
    restart.daemon = True
    restart.start()
    try:
        yield
    finally:
        gc.freeze()


def skip_idle_imports() -> None:
    """Pydantic searches every package for plugins, and Numba imports coverage.py, which PyPulseq installs."""
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    sys.modules.setdefault("coverage", None)  # type: ignore[arg-type]


def stop_promptly_on_interrupt() -> None:
    """End the process if Ctrl-C has not unwound it within a moment.

    Python raises KeyboardInterrupt only between calls, and one call to a compiler or to a linear program
    can last for minutes. Outputs are written atomically, so a hard stop spoils none.
    """
    listener, bell = socket.socketpair()
    bell.setblocking(False)
    signal.set_wakeup_fd(bell.detach(), warn_on_full_buffer=False)
    threading.Thread(target=_stop_when_rung, args=(listener,), daemon=True).start()


def _stop_when_rung(listener: socket.socket) -> None:
    while signals := listener.recv(64):
        if signal.SIGINT in signals:
            time.sleep(_GRACE_S)
            if os.isatty(2):
                os.write(2, b"\n")  # Past any line of progress.
            os._exit(INTERRUPTED)


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]
    return "".join(_SPELLINGS.get(letter, ascii(letter)[1:-1]) for letter in lacking), error.end
