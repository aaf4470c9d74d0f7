from contextlib import suppress

import h5py
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from csimaging.errors import InputError
from csimaging.formats.measurement_file import is_measurement_file, read_measurement, write_measurement

HEADER = {"spec": {"path": "données", "shape": [2, 3]}, "seed": 2**70, "none": None}


@given(
    arrays.arrays(
        st.sampled_from([bool, np.int8, np.uint32, np.float32, float, np.complex64, complex]),
        arrays.array_shapes(min_dims=0, min_side=0, max_side=3),
    )
)
def test_round_trip(tmp_path, array):
    write_measurement(tmp_path / "m.h5", HEADER, {"sampling/indices": array, "header": array})
    header, restored = read_measurement(tmp_path / "m.h5")
    assert (header, set(restored)) == (HEADER, {"sampling/indices", "header"})
    np.testing.assert_array_equal(restored["sampling/indices"], array, strict=True)


def test_a_changed_byte_never_changes_the_content(tmp_path, saved):
    data = np.arange(1.0, 40.0)
    write_measurement(tmp_path / "m.h5", HEADER, {"data": data})
    sound = (tmp_path / "m.h5").read_bytes()
    for position in range(0, len(sound), 23):
        damaged = bytearray(sound)
        damaged[position] ^= 0x11
        with suppress(InputError):
            header, restored = read_measurement(saved("m.h5", bytes(damaged)))
            assert (header, restored["data"].tolist()) == (HEADER, data.tolist())


def test_newer_foreign_and_cut_off_files(tmp_path, saved, refusal):
    path = tmp_path / "m.h5"
    write_measurement(path, {}, {})
    cut_off = saved("cut.h5", path.read_bytes()[:-10])
    with h5py.File(path, "a") as file:
        file.attrs["format_version"] = 2
    assert is_measurement_file(path)
    assert "newer format version 2" in refusal(read_measurement, path)
    h5py.File(path, "w").close()
    assert "not a csimaging measurement" in refusal(read_measurement, path)
    assert "cut off" in refusal(read_measurement, cut_off)
    assert not any(map(is_measurement_file, [path, cut_off, tmp_path / "missing.h5"]))
