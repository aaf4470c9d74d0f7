from contextlib import suppress

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from csimaging.errors import InputError
from csimaging.formats.yaml_file import parse_value, read_yaml, write_yaml

SPEC = "# 5 µm\nkind: mri\nshape:\n  - 4\n  - 6\nsampling: {rate: 0.25, path: données.npy}\n"
DATA = {"kind": "mri", "shape": [4, 6], "sampling": {"rate": 0.25, "path": "données.npy"}}


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        *[("1e-9", 1e-9), ("1E6", 1e6), ("010", 10), ("1_000", 1000), ("-.5", -0.5), (".inf", np.inf)],
        *[("no", False), ("YES", True), ("~", None), ("", None), ("'no'", "no"), ("'0,25'", "0,25")],
        *[("1:30", "1:30"), ("2024-01-02", "2024-01-02"), ("[256,256]", [256, 256]), ("{A: 1}", {"a": 1})],
    ],
)
def test_values_mean_what_people_mean(text, meant):
    value = parse_value(text)
    assert (value, type(value)) == (meant, type(meant))


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_any_encoding_and_line_end(saved, encoding, line_end):
    document = read_yaml(saved("a.YAML", SPEC.replace("\n", line_end), encoding))
    assert document.data == DATA
    assert [document.lines[key] for key in [("kind",), ("shape", "1"), ("sampling", "rate")]] == [2, 5, 6]


def test_letter_case_and_stray_white_space(saved):
    text = "---\nKIND :\tmri\t\n\t\n' Rate ':\N{NO-BREAK SPACE}\N{MINUS SIGN}1\n---\n"
    assert read_yaml(saved("a.yaml", text)).data == {"kind": "mri", "rate": -1}


def test_aliases_are_independent_copies(saved):
    data = read_yaml(saved("a.yaml", "a: &x {p: [1], q: 2}\nb: *x\nc:\n  <<: *x\n  q: 3\n")).data
    assert data == {"a": {"p": [1], "q": 2}, "b": {"p": [1], "q": 2}, "c": {"p": [1], "q": 3}}
    assert data["a"]["p"] is not data["b"]["p"]


@pytest.mark.parametrize(
    ("second_line", "cause"),
    [
        ("Kind: other", "twice, first on line 1"),
        ("\trate: 1", "tab"),
        ("rate: 0,25", "comma"),
        ("s: {rate: 0,25}", "comma"),
        ("s: {rate:0.25}", "space after"),
        ("rate:0.25\nb: 1", "colon"),
        ("a: !!python/object/apply:os.getcwd []", "tag"),
        ("a: &a [*a]", "anchor"),
        ("a: [1, 2\nb: 3", "brackets"),
        ('path: "C:\\data\\x.npy"', "single quotes"),
        ("a: \x07", "control"),
        ("--- {a: 1}", "second document"),
        ("a: " + "[" * 33 + "]" * 33, "32 levels"),
        ("a: " + "[" * 100_000, "nest"),
    ],
    ids=lambda text: text[:20],
)
def test_faults_name_line_and_cause(saved, refusal, second_line, cause):
    message = refusal(read_yaml, saved("a.yaml", f"kind: mri\n{second_line}\n"))
    assert "line 2" in message
    assert cause in message


def test_limits(saved, refusal):
    levels = [f"k{n}: &k{n} [{', '.join([f'*k{n - 1}'] * 9)}]" for n in range(1, 12)]
    assert "100,000 values" in refusal(read_yaml, saved("a.yaml", "\n".join(["k0: &k0 x", *levels])))
    long_text = f"a: &a {'x' * 500_000}\nb: [{'*a, ' * 1000}]"
    assert "100,000 values" in refusal(read_yaml, saved("a.yaml", long_text))
    assert "1 MiB" in refusal(read_yaml, saved("b.yaml", "a: 1\n" + "#" * 2**20))


@pytest.mark.parametrize("content", [b"", b"# nothing\n", b"- 1\n", b"words", b"\x89PNG\0\0\0\1"])
def test_a_file_without_keys(saved, refusal, content):
    refusal(read_yaml, saved("a.yaml", content))


words = st.text("abenoy019.,:-_#é ", max_size=6)
keys = st.text("abno1_", min_size=1, max_size=3)
values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | words | st.just("1e3"),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(keys, inner, max_size=3),
    max_leaves=8,
)


@given(st.dictionaries(keys, values, max_size=4))
def test_what_is_written_is_read_back_here_and_by_pyyaml(tmp_path, mapping):
    write_yaml(tmp_path / "a.yaml", mapping)
    assert read_yaml(tmp_path / "a.yaml").data == mapping
    assert yaml.safe_load((tmp_path / "a.yaml").read_bytes()) == mapping


def test_numpy_values_and_tuples_are_written_plainly(tmp_path):
    write_yaml(tmp_path / "a.yaml", {"shape": (np.int64(2), 3), "rate": np.float32(0.5)})
    assert (tmp_path / "a.yaml").read_text() == "shape: [2, 3]\nrate: 0.5\n"


@given(st.text("a1:-[]{},&*!|>'\"#%?< \n\t\\", max_size=20))
def test_any_text_gives_plain_data_or_a_refusal(text):
    with suppress(InputError):
        assert isinstance(parse_value(text), dict | list | str | int | float | None)
