"""Shrinkage and the solvers' updates, each in one pass over flat arrays."""

import numpy as np

from .compiler import kernel


def flat_real(array: np.ndarray) -> np.ndarray:
    """A flat view of a contiguous array, in which a complex number is two real ones."""
    return array.reshape(-1).view(array.real.dtype)


@kernel
def soft_threshold(values: np.ndarray, threshold: float, knee: float, out: np.ndarray) -> None:
    """Reduce the magnitude of each v by threshold / (1 + knee·|v|), but not below zero. Keep its phase."""
    one = out.real.dtype.type(1)
    for i in range(values.size):
        size = np.sqrt(values[i].real * values[i].real + values[i].imag * values[i].imag)
        limit = threshold / (one + knee * size)
        out[i] = values[i] * (one - limit / size if size > limit else one - one)


@kernel
def extrapolate(
    new: np.ndarray, old: np.ndarray, momentum: float, floor: float, out: np.ndarray
) -> tuple[float, float]:
    """Clip ``new`` at ``floor`` and set out = new + momentum·(new − old). Returns ‖new − old‖², ‖new‖²."""
    moved = size = new.dtype.type(0)
    for i in range(new.size):
        value = floor if new[i] < floor else new[i]
        step = value - old[i]
        new[i], out[i] = value, value + momentum * step
        moved += step * step
        size += value * value
    return moved, size


@kernel
def reflect(
    new: np.ndarray, old: np.ndarray, state: np.ndarray, floor: float, out: np.ndarray
) -> tuple[float, float]:
    """Clip ``new`` at ``floor`` and set out = 2·new − state. Returns ‖new − old‖², ‖new‖²."""
    moved = size = new.dtype.type(0)
    for i in range(new.size):
        value = floor if new[i] < floor else new[i]
        new[i], out[i] = value, value + value - state[i]
        moved += (value - old[i]) * (value - old[i])
        size += value * value
    return moved, size


@kernel
def relax(state: np.ndarray, towards: np.ndarray, away: np.ndarray, rate: float) -> None:
    """state += rate·(towards − away)."""
    for i in range(state.size):
        state[i] += rate * (towards[i] - away[i])


@kernel
def add_conjugate_products(total: np.ndarray, a: np.ndarray, b: np.ndarray) -> None:
    """total += Σ conj(a)·b, summed over their rows."""
    for row in range(a.shape[0]):
        for i in range(total.size):
            total[i] += a[row, i].conjugate() * b[row, i]


@kernel
def gather(source: np.ndarray, indices: np.ndarray, out: np.ndarray) -> None:
    """out[:, k] = source[:, indices[k]], for unsigned indices."""
    for row in range(out.shape[0]):
        for k in range(indices.size):
            out[row, k] = source[row, indices[k]]


@kernel
def scatter(values: np.ndarray, indices: np.ndarray, out: np.ndarray) -> None:
    """The adjoint of `gather`: zeros, except where ``indices`` point."""
    for row in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[row, j] = 0
        for k in range(indices.size):
            out[row, indices[k]] += values[row, k]
