"""One list of operators, each held to its own dense matrix."""

import inspect
import pkgutil
from importlib import import_module

import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.linalg
from hypothesis import given
from hypothesis import strategies as st

import csimaging.operators
from csimaging.errors import InputError
from csimaging.operators import algebra, attenuation, bases, blending, blocks, fourier, matrix, sketches
from csimaging.operators.algebra import Sampled
from csimaging.operators.base import Operator, RealOperator, dot_test, random_array
from csimaging.operators.correlation import CorrelatedSpectra
from csimaging.operators.haar import Haar
from csimaging.operators.hadamard import Hadamard
from csimaging.operators.nufft import Nufft
from csimaging.operators.off_resonance import OffResonant
from csimaging.operators.sense import Sense
from csimaging.operators.wavelet import Wavelet
from csimaging.solvers.data_fit import DataFit


def operators(shape):
    rng, pixels = np.random.default_rng(0), shape[0] * shape[1]
    some, mask = rng.permutation(pixels)[: pixels // 2 + 1], rng.random(shape) < 0.6
    mask[0, 0] = True
    maps, dense = random_array((3, *shape), True, rng), rng.standard_normal((5, pixels))
    echoes = random_array((3, shape[0]), True, rng)
    hadamard, tiles = Hadamard(shape, some), blocks.BlockPatterns(shape, rng.random((4, 6)), (2, 3))
    return {
        "select": algebra.Select(shape, some),
        "product": algebra.Select(hadamard.output_shape, np.arange(0, len(some), 2)) @ hadamard,
        "weighted": algebra.Weighted(hadamard, 0.5 + rng.random(len(some))),
        "sampled": algebra.Sampled(hadamard, np.arange(0, len(some), 2)),
        "zero filled": algebra.ZeroFilled(hadamard, np.arange(2 * len(some)) % 2 == 0),
        "per channel": algebra.PerChannel(hadamard, 3),
        "per plane": algebra.PerPlane([hadamard, Hadamard(shape, some[:1])]),
        "reshaped": algebra.Reshaped(hadamard, shape[::-1], (1, 0)),
        "off resonance": OffResonant(
            Sense(maps, mask), rng.uniform(-9, 9, shape), rng.random(mask.sum()) / 99
        ),
        "correlated": CorrelatedSpectra(
            random_array((shape[0] + 1, 1), True, rng), np.ones((shape[0] // 2 + 1, 1)), None, shape
        ),
        "trace matrix": attenuation.TraceMatrix(echoes.real, shape),
        "attenuated": attenuation.AttenuatedSpectra(echoes, shape),
        "rotated": attenuation.RotatedSpectra(
            attenuation.TraceMatrix(attenuation.real_rows(echoes), shape),
            0.5 + rng.random((3, shape[1])),
            shape,
        ),
        "shooting": blending.Shooting(3, mask),
        "blending": blending.Shooting(3, np.ones(shape, bool), rng.integers(5, size=shape[1])),
        "channels": blending.Channels(3, mask, np.array([1, 2j])),
        "pixels": bases.Pixels(shape),
        "cosines": bases.Cosines(shape),
        "in basis": bases.InBasis(hadamard, bases.Cosines(shape)),
        "blocks": tiles,
        "orthogonal blocks": blocks.OrthogonalBlocks(tiles, 0.5 + rng.random(4)),
        "fringes": fourier.Fringes(shape, some),
        "trace spectra": fourier.TraceSpectra(shape),
        "haar": Haar(shape, some),
        "hadamard": hadamard,
        "scrambled": Hadamard(shape, some, rng.choice([-1, 1], pixels)),
        "matrix": matrix.Matrix(dense),
        "foreign": matrix.Foreign(scipy.sparse.linalg.aslinearoperator(dense)),
        "sparse": matrix.SparseMatrix(scipy.sparse.csr_array(dense)),
        "nufft": Nufft(maps, rng.uniform(-0.5, 0.5, (20, 2))),
        "sense": Sense(maps, mask),
        "sense on lines": Sense(maps, mask, (-2,)),
        "one coil": Sense(maps[:1] / np.abs(maps[:1]), mask),
        "buckets": sketches.HashedBuckets(shape, rng.integers(4, size=(2, pixels)), 4),
        "partial fourier": sketches.PartialFourier(pixels, some),
        "randomised hadamard": sketches.RandomisedHadamard(len(some), pixels, rng),
        "wavelet": Wavelet(shape),
    }


def real_matrix(operator):
    """A on real and imaginary parts, and which output each of its rows belongs to."""
    units = np.eye(np.prod(operator.input_shape))
    units = [*units, *(1j * units)] if operator.complex_input else units
    columns = np.array([operator.forward(unit.reshape(operator.input_shape)).ravel() for unit in units]).T
    outputs = np.arange(len(columns))
    if np.iscomplexobj(columns):
        return np.vstack([columns.real, columns.imag]), np.tile(outputs, 2)
    return columns, outputs


def test_the_list_holds_every_operator():
    folder = csimaging.operators
    names = {each.name for each in pkgutil.iter_modules(folder.__path__)} - {
        "differentiable"
    }  # Needs PyTorch.
    modules = [import_module(f"{folder.__name__}.{name}") for name in names]
    defined = {
        kind
        for module in modules
        for name, kind in inspect.getmembers(module, inspect.isclass)
        if issubclass(kind, Operator) and not name.startswith("_")
    }
    listed = {type(operator) for operator in operators((4, 4)).values()}
    assert defined - listed == {Operator, RealOperator, algebra.Derived, attenuation.TraceRows}


@given(rows=st.integers(1, 19), columns=st.integers(1, 19))
def test_adjoints_hold_at_any_shape(rows, columns):
    errors = {name: dot_test(operator) for name, operator in operators((rows, columns)).items()}
    assert not {name: error for name, error in errors.items() if not error < 1e-8}


@pytest.mark.parametrize("shape", [(8, 4), (7, 5)])
@pytest.mark.parametrize("name", operators((4, 4)))
def test_row_power_bounds_the_gram_matrix_and_equals_it_for_orthogonal_rows(name, shape):
    operator = operators(shape)[name]
    dense, outputs = real_matrix(operator)
    power = np.broadcast_to(operator.row_power, operator.output_shape).ravel()[outputs]
    reads = np.abs(dense).max(axis=1) > 1e-9
    unit_rows = dense[reads] / np.sqrt(power[reads])[:, None]
    assert np.linalg.norm(unit_rows, 2) <= 1.001
    if operator.orthogonal_rows:
        np.testing.assert_allclose(unit_rows @ unit_rows.T, np.eye(len(unit_rows)), atol=1e-6)


@pytest.mark.parametrize("name", operators((4, 4)))
def test_single_precision_stays_single_and_the_input_is_left_alone(name, rng):
    operator = operators((7, 6))[name]
    x = random_array(operator.input_shape, operator.complex_input, rng)
    single = x.astype(np.complex64 if operator.complex_input else np.float32)
    kept, y = single.copy(), operator.forward(single)
    readings, back = y.copy(), operator.adjoint(y)
    assert y.real.dtype == back.real.dtype == np.float32
    assert np.array_equal(single, kept)
    assert np.array_equal(y, readings)
    assert np.linalg.norm(back - operator.normal(x)) < 2e-3 * np.linalg.norm(back)


@pytest.mark.parametrize(
    "operator", [Wavelet((65, 63), "db4"), *map(fourier.TraceSpectra, [(1001,), (1002,)])]
)
def test_the_adjoint_is_not_mistaken_for_the_inverse(operator):
    assert dot_test(operator) < 1e-12


def test_the_dot_test_catches_a_wrong_adjoint():
    class Inverted(fourier.TraceSpectra):
        def _adjoint(self, y):
            return np.fft.irfft(y, self.input_shape[0], axis=0, norm="ortho")

    assert dot_test(Inverted((16,))) > 1e-2


def test_a_wrong_shape_names_both():
    with pytest.raises(InputError, match=r"\(4, 4\), not \(16,\)"):
        Wavelet((4, 4)).forward(np.zeros(16))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("shape", [(4, 8), (32, 16)])
def test_the_fused_hadamard_step_is_the_proximal_map(shape, dtype, rng):
    size = shape[0] * shape[1]
    operator = Hadamard(shape, rng.permutation(size)[: size // 3], rng.choice([-1, 1], size))
    dense = np.stack([operator.forward(unit.reshape(shape)) for unit in np.eye(size)], axis=1)
    v, y = rng.standard_normal(shape).astype(dtype), rng.standard_normal(size // 3).astype(dtype)
    exact = np.linalg.solve(dense.T @ dense + 7 * np.eye(size), dense.T @ y + 7 * v.ravel())
    np.testing.assert_allclose(DataFit(operator, y).proximal(v, 7).ravel(), exact, atol=1e-5)
    fewer, kept = Sampled(operator, np.arange(2, len(y))), dense[2:]
    exact = np.linalg.solve(kept.T @ kept + 7 * np.eye(size), kept.T @ y[2:] + 7 * v.ravel())
    np.testing.assert_allclose(DataFit(fewer, y[2:]).proximal(v, 7).ravel(), exact, atol=1e-5)
