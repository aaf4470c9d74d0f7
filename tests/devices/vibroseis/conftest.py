import numpy as np
import pytest

import csimaging as cs


@pytest.fixture
def survey():
    """Makes a small survey: 128 samples of 4 ms, so frequencies lie 1.953 Hz apart and 38 are in the band."""

    def make(shape=(128, 4), sampling=None, **sections):
        sampling = {"strategy": "random"} | (sampling or {})
        return cs.load_device({"kind": "vibroseis", "shape": shape, "sampling": sampling, **sections})

    return make


@pytest.fixture
def section(rng):
    return 0.05 * rng.standard_normal((128, 4))


@pytest.fixture
def spike():
    def make(sample, samples=128):
        return 1.0 * (np.arange(samples) == sample)

    return make
