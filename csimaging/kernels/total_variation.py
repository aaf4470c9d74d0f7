"""Total-variation denoising, by projected gradient steps on its dual problem."""

from typing import Any

import numpy as np

from .compiler import helper, kernel


@helper
def _denoised_row(image: np.ndarray, dual: np.ndarray, i: int, threshold: float, out: np.ndarray) -> None:
    """Row i of image + threshold·div(dual)."""
    row, above, below, across = image[i], dual[0, i], dual[0, i + 1], dual[1, i]
    for j in range(row.size):
        out[j] = row[j] + threshold * (below[j] - above[j] + across[j + 1] - across[j])


@kernel
def total_variation_step(
    image: np.ndarray,
    dual: np.ndarray,
    radius: np.ndarray,
    out: np.ndarray,
    threshold: float,
    isotropic: bool,
    scratch: np.ndarray,
) -> None:
    """Advance ``dual`` by one projected gradient step and write the image that it implies to ``out``.

    Repeated, ``out`` tends to argmin ½‖x − image‖² + threshold·Σ radius·|∇x|, with forward differences.
    ``dual`` is (2, rows + 1, columns + 1) and starts at zero; ``radius`` is (rows, columns), or
    (1, columns) for the same in every row; ``scratch`` is (2, columns + 1).
    """
    rows, columns = image.shape
    step = image.dtype.type(0.125) / threshold  # ‖∇‖² < 8
    here, next_row = scratch[0], scratch[1]
    top: Any = np.int64(0)  # Numba would compile the helper again for a constant.
    _denoised_row(image, dual, top, threshold, here)
    for i in range(rows):
        if i + 1 < rows:
            _denoised_row(image, dual, i + 1, threshold, next_row)
        else:
            next_row = here
        here[columns] = here[columns - 1]
        down, across, limit = dual[0, i + 1], dual[1, i][1:], radius[i % radius.shape[0]]
        if isotropic:
            for j in range(columns):
                p = down[j] + step * (next_row[j] - here[j])
                q = across[j] + step * (here[j + 1] - here[j])
                scale = limit[j] / max(limit[j], np.sqrt(p * p + q * q))
                down[j], across[j] = scale * p, scale * q
        else:
            for j in range(columns):
                down[j] = min(max(down[j] + step * (next_row[j] - here[j]), -limit[j]), limit[j])
                across[j] = min(max(across[j] + step * (here[j + 1] - here[j]), -limit[j]), limit[j])
        _denoised_row(image, dual, i, threshold, out[i])
        here, next_row = next_row, here
