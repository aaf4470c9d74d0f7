"""What a local worker's process does first. It imports nothing heavy itself."""

import gc
import os
import threading
import time
from importlib import import_module


def start_worker(parent: int) -> None:
    _follow(parent)
    gc.disable()  # Its walks over the libraries would slow their import.
    import_module(".case", __package__)
    gc.freeze()
    gc.enable()


def _follow(parent: int) -> None:
    """End this process once ``parent`` is gone. Where that does not show, loky's timeout ends it."""

    def watch() -> None:
        while os.getppid() == first:
            time.sleep(0.5)
        os._exit(1)

    first = parent if os.name == "posix" else os.getppid()
    threading.Thread(target=watch, daemon=True).start()
