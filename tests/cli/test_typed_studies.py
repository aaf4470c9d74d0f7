from pathlib import Path

import csimaging as cs
from csimaging.studies.study_file import read_study


def test_a_study_file_takes_any_letter_case_and_quoted_numbers(cli):
    Path("study.yaml").write_text(
        "device: camera.yaml\nvary: {method: [Linear, TV]}\neffort: Quick\nseeds: '1'\ntarget_psnr: '17.5'\n"
    )
    study = cs.compare(**read_study("study.yaml"), jobs=1)
    assert [(row["chosen_method"], row["seed"]) for row in study.rows] == [("linear", 0), ("tv", 0)]
    assert study.target_psnr == 17.5


def test_design_takes_a_method_in_any_letter_case(cli):
    line = "design camera.yaml camera coins moon --set shape=[8,8] -o designed.yaml"
    assert cli.json(f"{line} --method Linear --effort Quick") == cli.json(f"{line} --method linear")
