import shutil
from pathlib import Path
from types import SimpleNamespace

from csimaging.formats import room

FOUR_BITMAPS = "patterns spc-dlp7000 -o new/out --set shape=[8,8] --set sampling.count=2"


def leave_free(monkeypatch, count):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=count))


def test_an_export_with_no_room_is_refused_before_it_starts(cli, monkeypatch):
    leave_free(monkeypatch, 10**9)
    message = cli.refusal("patterns spc-dlp7000 -o out")
    assert "no room for 32,768 files, about 3.4 GB, with 1.0 GB free" in message
    leave_free(monkeypatch, 10**6)
    assert "no room for 1 file, about 2.1 MB" in cli.refusal("patterns camera.yaml -o out")
    assert not Path("out").exists()


def test_only_a_large_export_is_announced(cli, monkeypatch):
    cli.text(FOUR_BITMAPS)
    assert cli.stderr == ""
    written = sum(file.stat().st_size for file in Path("new/out").glob("*.bmp"))
    monkeypatch.setattr(room, "_LARGE_BYTES", written)
    assert len(cli.json(FOUR_BITMAPS)["files"]) == 5
    assert f"Writing 4 files, about {written / 1e6:.1f} MB" in cli.stderr


def test_files_that_are_replaced_give_their_room_back(cli, monkeypatch):
    cli.text(FOUR_BITMAPS)
    leave_free(monkeypatch, 150_000)
    assert cli.text(FOUR_BITMAPS).startswith("Wrote 5 files")
    assert "no room" in cli.refusal(FOUR_BITMAPS.replace("new/out", "other"))
