import numpy as np
import pytest

import csimaging as cs


def test_kspace_given_as_a_scene_is_noticed(tmp_path):
    head = cs.load_scene("head", (64, 64))
    np.save(tmp_path / "k.npy", cs.load_device("mri-ideal", {"shape": [64, 64]}).acquire(head).data[0])
    with pytest.warns(cs.CsimagingWarning, match="looks like k-space"):
        cs.load_scene(tmp_path / "k.npy")


def test_a_small_complex_object_is_not_taken_for_kspace(tmp_path, recwarn):
    image = np.pad(np.exp(0.1j * np.arange(36).reshape(6, 6) / 6), 29)
    np.save(tmp_path / "dot.npy", image)
    np.testing.assert_allclose(cs.load_scene(tmp_path / "dot.npy"), image, atol=1e-6)
    assert not recwarn
