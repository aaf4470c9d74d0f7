import json
import shlex
from pathlib import Path

import pytest

from csimaging.cli import run

SPECS = {
    "camera.yaml": "extends: spc-ideal\nshape: [32, 32]\nsampling: {rate: 0.5}\n",
    "scanner.yaml": "extends: mri-ideal\nshape: [48, 40]\nsampling: {acceleration: 2}\n",
    "survey.yaml": "extends: vibroseis-ideal\nshape: [128, 24]\nsampling: {rate: 0.5}\n",
}


class CommandLine:
    """Runs a line of arguments in this process."""

    def __init__(self, capsys):
        self._capsys = capsys
        self.stderr = ""

    def text(self, line, code=0):
        returned = run(shlex.split(line))
        stdout, stderr = self._capsys.readouterr()
        self.stderr = "".join(line for line in stderr.splitlines(True) if not line.startswith("Compiling"))
        assert returned == code, stderr
        return stdout

    def json(self, line):
        return json.loads(self.text(f"{line} --json"), parse_constant=pytest.fail)

    def refusal(self, line):
        """The one line that ``line`` is refused with. It must leave every file as it was."""
        before = _files()
        assert self.text(line, code=2) == ""
        assert self.stderr.startswith("error: ")
        assert self.stderr.count("\n") == 1
        assert _files() == before
        return self.stderr


def _files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """The command line, in a folder that holds a small spec of each kind."""
    monkeypatch.chdir(tmp_path)
    for name, text in SPECS.items():
        Path(name).write_text(text)
    return CommandLine(capsys)
