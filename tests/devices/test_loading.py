import contextlib
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from csimaging import InputError, load_device
from csimaging.devices.loading import restore_device
from csimaging.formats.yaml_file import write_yaml
from csimaging.presets import preset_files

SURVEY = """\
kind: vibroseis
shape: [64, 4]
sampling:
  strategy: random
  rate: 0.5
"""
SMALL = {"kind": "vibroseis", "shape": [64, 4], "sampling": {"strategy": "random", "rate": 0.5}}


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, text):
    path = Path(name)
    path.parent.mkdir(exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def refusal(source, overrides=None):
    with pytest.raises(InputError) as caught:
        load_device(source, overrides)
    assert "\n" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize("name", preset_files("devices"))
def test_every_preset_loads_and_describes_itself(name):
    device = load_device(name)
    assert device.spec.description
    assert 0 < device.rate <= 1


def test_a_file_a_dict_and_a_device_give_the_same_device():
    from_file = load_device(write("lab.yaml", SURVEY))
    assert from_file.spec == load_device(SMALL).spec
    assert load_device(from_file) is from_file
    assert load_device(from_file, {"dt_s": 0.002}).spec == load_device(SMALL | {"dt_s": 0.002}).spec


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rate:", "rte:", "lab.yaml, line 5: unknown key 'sampling.rte'. Did you mean 'rate'?"),
        ("shape:", "shap:", "lab.yaml, line 2: unknown key 'shap'. Did you mean 'shape'?"),
        ("kind:", "kin:", "lab.yaml, line 1: unknown key 'kin'. Did you mean 'kind'?"),
        (
            "random",
            "randon",
            "lab.yaml, line 4: 'sampling.strategy' cannot be 'randon'. Did you mean 'random'?",
        ),
        ("vibroseis", "vibrosies", "lab.yaml, line 1: unknown kind 'vibrosies'. Did you mean 'vibroseis'?"),
        ("0.5", "50", "lab.yaml, line 5: 'sampling.rate' should be less than or equal to 1; got 50."),
        ("0.5", "half", "lab.yaml, line 5: 'sampling.rate' should be a valid number; got 'half'."),
        ("0.5", "no", "lab.yaml, line 5: sampling.rate: takes no true or false value"),
        ("0.5", ".nan", "lab.yaml, line 5: 'sampling.rate' should be a finite number"),
        ("0.5", "0,25", "lab.yaml, line 5: the number '0,25' has a comma"),
        ("0.5", "0.5\n  rate: 0.2", "lab.yaml, line 6: the key 'rate' is written twice"),
        ("0.5", "0.5\n  count: 3", "lab.yaml, line 3: sampling: rate and count each say how much"),
        ("  rate", "\trate", "lab.yaml, line 5: indented with a tab"),
        ("[64, 4]", "64x4", "lab.yaml, line 2: 'shape' should be a list"),
        ("[64, 4]", "[100000, 100000]", "past the limit"),
        ("  strategy: random\n", "", "lab.yaml, line 3: 'sampling.strategy' is missing"),
        ("kind: vibroseis\n", "", "lab.yaml: 'kind' is missing"),
        ("0.5", "0.5\nnoise: 30", "lab.yaml, line 6: 'noise' is a section"),
        ("0.5", "0.5\nsnr_db: 30", "lab.yaml, line 6: unknown key 'snr_db'. Did you mean 'noise.snr_db'?"),
        ("  rate", "rate", "lab.yaml, line 5: unknown key 'rate'. Did you mean 'sampling.rate'?"),
    ],
)
def test_a_wrong_spec_names_file_line_and_key(old, new, message):
    assert message in refusal(write("lab.yaml", SURVEY.replace(old, new)))


@pytest.mark.parametrize(("text", "seed"), [("010", 10), ("1E6", 10**6), ("1_000", 1000)])
def test_numbers_are_read_as_meant(text, seed):
    assert load_device(write("lab.yaml", f"{SURVEY}  seed: {text}\n")).spec.sampling.seed == seed


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_spec_as_windows_saves_it(encoding):
    text = f"# 20 °C\n{SURVEY.upper()}".replace("\n", "\r\n")
    Path("Mon été.YAML").write_bytes(text.encode(encoding))
    assert load_device("Mon été.YAML").spec == load_device(SMALL).spec


def test_a_child_is_laid_over_its_parents():
    write("specs/base.yaml", f"{SURVEY}  seed: 3\nnoise: {{snr_db: 20}}\n")
    write("specs/middle.yaml", "extends: base\nsampling: {count: 5}\n")
    spec = load_device(write("top.yaml", "extends: specs/middle.yaml\nnoise: null\n")).spec
    assert (spec.sampling.seed, spec.sampling.count, spec.sampling.rate, spec.noise) == (3, 5, None, None)


def test_a_file_may_extend_the_preset_whose_name_it_has():
    device = load_device(write("vibroseis-ideal.yaml", "extends: vibroseis-ideal\nshape: [64, 4]\n"))
    assert (device.shape, device.spec.sampling.rate) == ((64, 4), 0.35)


def test_a_fault_is_placed_in_the_file_that_wrote_it():
    write("base.yaml", SURVEY.replace("0.5", "5"))
    assert refusal(write("top.yaml", "extends: base.yaml\n")).startswith("base.yaml, line 5")
    assert refusal(write("top.yaml", "extends: base.yaml\nsampling: {rate: 7}\n")).startswith(
        "top.yaml, line 2"
    )
    assert refusal("top.yaml", {"sampling.rate": 9}).startswith("The override of sampling.rate")


def test_a_cycle_of_extends_is_refused():
    write("a.yaml", "extends: b.yaml\n")
    write("b.yaml", "extends: a.yaml\n")
    assert "a.yaml → b.yaml → a.yaml" in refusal("a.yaml")


def test_an_endless_chain_of_extends_is_refused():
    for link in range(40):
        write(f"{link}.yaml", f"extends: {link + 1}.yaml\n")
    assert "32 deep" in refusal("0.yaml")


def test_a_missing_device_offers_the_nearest_preset():
    assert "Did you mean 'vibroseis-ideal'?" in refusal("vibroseis-idael")
    assert "top.yaml extends 'gone.yaml'" in refusal(write("top.yaml", "extends: gone.yaml\n"))


def test_paths_are_relative_to_the_spec_and_a_stored_device_needs_none():
    mask = load_device(SMALL).sampling["mask"]
    write(
        "lab/survey.yaml",
        "extends: vibroseis-ideal\nshape: [64, 4]\nsampling: {strategy: file, path: m.npy}\n",
    )
    np.save("lab/m.npy", mask)
    device = load_device("lab/survey.yaml")
    shutil.rmtree("lab")
    restored = restore_device(device.spec.model_dump(mode="json"), device.sampling)
    assert np.array_equal(restored.sampling["mask"], mask)


def test_overrides_leave_the_callers_dict_alone():
    source = SMALL | {"sampling": dict(SMALL["sampling"])}
    spec = load_device(source, {"Sampling.Count": np.int64(4), "noise.snr_db": 10}).spec
    assert (spec.sampling.count, spec.sampling.rate, spec.noise.snr_db) == (4, None, 10)
    assert source == SMALL


def test_two_overrides_of_the_amount_are_refused():
    assert "keep one" in refusal(SMALL, {"sampling.rate": 0.1, "sampling.count": 4})


def test_a_key_that_a_dict_has_in_two_letter_cases_is_refused():
    assert "'shape' is written twice" in refusal(SMALL | {"Shape": [32, 4]})


@given(
    rate=st.floats(0.01, 1),
    seed=st.integers(0, 2**70),
    snr_db=st.floats(-20, 200),
    description=st.text(st.characters(categories=["L", "N", "P", "Zs"])),
)
def test_a_file_and_overrides_agree(rate, seed, snr_db, description):
    changes = {
        "sampling": {"rate": rate, "seed": seed},
        "noise": {"snr_db": snr_db},
        "description": description,
    }
    write("base.yaml", SURVEY)
    write_yaml("top.yaml", {"extends": "base.yaml"} | changes)
    dotted = {
        "sampling.rate": rate,
        "sampling.seed": seed,
        "noise.snr_db": snr_db,
        "description": description,
    }
    assert load_device("top.yaml").spec == load_device(SMALL, dotted).spec


KEYS = (
    "kind shape shape.0 sampling sampling.rate sampling.strategy sampling.path noise band_hz extends . a..b"
)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-5, 70) | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner, max_size=2),
    max_leaves=4,
)


@pytest.mark.parametrize("key", KEYS.split())
@given(value=VALUES)
def test_any_override_gives_a_device_or_one_line(key, value):
    try:
        assert 0 < load_device(SMALL, {key: value}).rate <= 1
    except InputError as error:
        assert len(str(error).splitlines()) == 1


@given(
    start=st.integers(0, len(SURVEY)),
    length=st.integers(0, 12),
    text=st.text(":-[]{}#&*!'\" \n\t,.1a", max_size=4),
)
def test_any_slip_in_a_file_gives_a_device_or_an_input_error(start, length, text):
    with contextlib.suppress(InputError):
        device = load_device(write("lab.yaml", SURVEY[:start] + text + SURVEY[start + length :]))
        assert device.spec.kind == "vibroseis"
