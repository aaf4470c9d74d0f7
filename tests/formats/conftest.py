import pytest

from csimaging.errors import InputError


@pytest.fixture
def saved(tmp_path):
    """Writes text or bytes to a file in a folder whose name has a space and an accent."""

    def save(name, content, encoding="utf-8"):
        path = tmp_path / "mes données" / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save


@pytest.fixture
def refusal():
    """The one-line message with which ``read`` refuses a file. It must name the file."""

    def message_of(read, path, *arguments, **options):
        with pytest.raises(InputError) as caught:
            read(path, *arguments, **options)
        message = str(caught.value)
        assert path.name in message
        assert "\n" not in message
        return message

    return message_of
