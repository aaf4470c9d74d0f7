"""Debian's BART as a peer: ESPIRiT maps, then ℓ1-wavelet `pics`."""

import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Self

import numpy as np

from .harness import Unavailable

# Weight and iterations, searched against each case's reference.
BEST_SETTINGS = {
    "brain, lines": (0.004, 30),
    "brain, points": (0.004, 20),
    "sagittal, lines": (0.0001, 300),
    "sagittal, points": (0.0001, 300),
}
# The fewest iterations that come within 0.2 dB of those.
QUICKEST_SETTINGS = {
    "brain, lines": (0.008, 15),
    "brain, points": (0.004, 15),
    "sagittal, lines": (0.001, 100),
    "sagittal, points": (0.0005, 100),
}


class Bart:
    """A scratch folder that holds (coil, row, column) ``kspace`` as kspace.cfl."""

    def __init__(self, kspace: np.ndarray) -> None:
        if not shutil.which("bart"):
            raise Unavailable("it needs the bart program (apt install bart)")
        self.folder, self._shape = Path(tempfile.mkdtemp()), kspace.shape[1:]
        (self.folder / "kspace.hdr").write_text("# Dimensions\n{1} {2} 1 {0}\n".format(*kspace.shape))
        kspace.astype(np.complex64).swapaxes(1, 2).tofile(self.folder / "kspace.cfl")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        shutil.rmtree(self.folder)

    def reconstruct(self, weight: float, iterations: int) -> None:
        for command in (
            "ecalib -m1 -r20 kspace maps",
            f"pics -S -i{iterations} -R W:3:0:{weight} kspace maps x",
        ):
            subprocess.run(["bart", *command.split()], cwd=self.folder, check=True, capture_output=True)

    def image(self) -> np.ndarray:
        return np.fromfile(self.folder / "x.cfl", np.complex64).reshape(self._shape, order="F")
