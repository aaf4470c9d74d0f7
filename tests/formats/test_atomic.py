import os
import subprocess
import sys

import numpy as np
import pytest

from csimaging.formats.atomic import atomic_write, check_output
from csimaging.formats.measurement_file import write_measurement
from csimaging.formats.output import write_image

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs links and resource limits")


def test_folders_are_made_and_the_extension_kept(tmp_path):
    path = tmp_path / "new" / "a.nii.gz"
    with atomic_write(path) as temporary:
        assert temporary.name.endswith(".nii.gz")
        temporary.write_text("new")
        assert not path.exists()
    assert [file.read_text() for file in path.parent.iterdir()] == ["new"]


def test_ctrl_c_leaves_only_the_earlier_file(saved):
    path = saved("a.txt", "earlier")
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in path.parent.iterdir()] == ["earlier"]


def test_a_kill_leaves_the_earlier_file(saved):
    path = saved("a.txt", "earlier")
    script = (
        "import os, sys; from csimaging.formats.atomic import atomic_write\n"
        "with atomic_write(sys.argv[1]) as temporary: temporary.write_text('half'); os._exit(9)"
    )
    assert subprocess.run([sys.executable, "-c", script, path]).returncode == 9
    assert path.read_text() == "earlier"


@posix_only
@pytest.mark.parametrize(
    "name",
    ["m.hdf5", "a.h5", "a.npy", "a.mat", "a.cfl", "a.csv", "a.png", "a.tif", "a.nii", "a.nii.gz", "a.sgy"],
)
def test_a_full_disk_leaves_the_earlier_file(saved, refusal, rng, name):
    import resource

    def write(path, image):
        if name == "m.hdf5":
            write_measurement(path, {}, {"data": image})
        else:
            write_image(path, image, dt_s=0.004)

    path = saved(name, "")
    write(path, np.eye(2))
    before = {file: file.read_bytes() for file in path.parent.iterdir()}
    soft, hard = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (8000, hard))
    try:
        message = refusal(write, path, rng.random((128, 128)))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, (soft, hard))
    assert "free space" in message
    assert {file: file.read_bytes() for file in path.parent.iterdir()} == before


@posix_only
def test_an_output_never_replaces_an_input(saved, refusal):
    source, header = saved("k.cfl", "data"), saved("k.hdr", "sizes")
    (source.parent / "soft.npy").symlink_to(source)
    (source.parent / "hard.npy").hardlink_to(source)
    for name in ("k.cfl", "k.hdr", "soft.npy", "hard.npy", "missing/../k.cfl"):
        assert "would replace the input" in refusal(
            check_output, source.parent / name, [None, "camera", header]
        )
    check_output(source.parent / "new" / "k.png", [source])
    assert len(list(source.parent.iterdir())) == 4


def test_places_that_cannot_be_written(saved, refusal):
    file = saved("a.txt", "text")
    assert "cannot be written" in refusal(check_output, file / "b.png")
    assert "cannot be written" in refusal(check_output, file.parent / ("long" * 100))
    assert "is a folder" in refusal(check_output, file.parent)


@posix_only
def test_links_and_permissions_survive(saved):
    path = saved("a.txt", "earlier")
    path.chmod(0o640)
    link = path.with_name("link.txt")
    link.symlink_to(path)
    with atomic_write(link) as temporary:
        temporary.write_text("new")
    assert (link.is_symlink(), path.read_text(), path.stat().st_mode & 0o777) == (True, "new", 0o640)
