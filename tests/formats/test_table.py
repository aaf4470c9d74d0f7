from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from csimaging.errors import InputError
from csimaging.formats.arrays import read_array, read_readings, write_table

READINGS = [0.5, -1.25, 3.0, 0.125]

AS_SAVED = {
    "bare": "0.5\n-1.25\n3\n0.125",
    "one row": "0.5, -1.25, 3, 0.125\n",
    "decimal commas": "0,5\n-1,25\n3\n0,125\n",
    "decimal commas under a header": "Spannung\n0,5\n-1,25\n3,0\n0,125\n",
    "quoted decimal commas": 't,v\n"0,1","0,5"\n"0,2","-1,25"\n"0,3",3\n"0,4","0,125"\n',
    "semicolons": "sep=;\nZeit;Wert\n0,1;0,5\n0,2;-1,25\n0,3;3\n0,4;1,25E-01\n",
    "tabs": "0,1\t0,5\n0,2\t-1,25\n0,3\t3\n0,4\t0,125\n",
    "spaces": "# t v\n  0   0.5\n  1  -1.25\n  2   3\n  3   0.125\n",
    "titles": "Run 12 of 20,\nGain,10\n,\nTime (s),CH1 (V)\n\n0,0.5\n1,-1.25\n,\n2,3\n3,0.125\nEnd,\n",
    "a padded title of one number": "2024,\ntime,v\n0,0.5\n1,-1.25\n2,3\n3,0.125\n",
    "row of units": "X,CH1,\nSecond,Volt,\n0,0.5,\n1,-1.25,\n2,3,\n3,0.125,\n",
    "settings beside": "Length,4,,0,0.5,\nUnits,V,,1e-3,-1.25,\n,,,2e-3,3,\nSource,CH1,,3e-3,0.125,\n",
    "clock times": "when,v\n12:00:01,0.5\n12:00:02,-1.25\n12:00:04,3\n12:00:05,0.125\n",
    "dates": "".join(f"2024-01-02 12:0{minute},{value}\n" for minute, value in enumerate(READINGS)),
    "uneven times": "time,v\n0,0.5\n0.1,-1.25\n0.7,3\n0.8,0.125\n",
    "time last": "v,time\n0.5,0\n-1.25,1\n3,2\n0.125,3\n",
    "index and time": "n,t,v\n1,0,0.5\n2,0.1,-1.25\n3,0.3,3\n4,0.4,0.125\n",
    "pandas": ",0\n0,0.5\n1,-1.25\n2,3\n3,0.125\n",
    "a total": "n,v\n1,0.5\n2,-1.25\n3,3\n4,0.125\nTotal,2.375\n",
}


@pytest.mark.parametrize("form", AS_SAVED)
def test_readings_as_people_save_them(saved, form):
    assert read_readings(saved("a.CSV", AS_SAVED[form].replace("\n", "\r\n"), "utf-16")).tolist() == READINGS


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("1;1.234,5\n2;7,25\n3;2.000\n", [1234.5, 7.25, 2000]),
        ('1,"1,234.5"\n2,7.25\n3,"2,000"\n', [1234.5, 7.25, 2000]),
        ("1;1 234,5\n2;7,25\n3;2 000\n", [1234.5, 7.25, 2000]),
        ("1,500\n2,730\n3,12\n", [500, 730, 12]),
        ("n,counts\n1,500\n2,730\n3,12\n", [500, 730, 12]),
        ("12,5\n13,07\n11,25\n", [12.5, 13.07, 11.25]),
        ("#DIV/0!\n1.5\n#N/A\n2\n", [np.nan, 1.5, np.nan, 2]),
        ("time,v\n0,1.5\n,2\n2,0.5\n", [1.5, 2, 0.5]),
        ("1+2i\n(3-4j)\n5\n", [1 + 2j, 3 - 4j, 5]),
        ("0,1.5\n1,\n2,NaN\n3,#N/A\n4,inf\n5,2\n", [1.5, np.nan, np.nan, np.nan, np.inf, 2]),
        ("0,\n1,1.5\n2,2.5\n3,0.5\n", [np.nan, 1.5, 2.5, 0.5]),
    ],
)
def test_spellings_of_numbers(saved, text, meant):
    np.testing.assert_array_equal(read_readings(saved("a.txt", text)), meant)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("t,v\n0,1.5\n1,OVERLOAD\n2,3.5\n3,1.5\n", "line 3"),
        ("t,v\n0,OVERLOAD\n1,2.5\n2,3.5\n3,1.5\n", "line 2"),
        ("0,1.5\n1,2.5\n2,3.5\n3", "line 4"),
        ("1.5\n2.5\n3,5,7\n4.5\n", "line 3"),
        ("t,v\n0,1.5\nt,v\n1,2.5\n2,3.5\n3,1.5\n4,1.5\n5,2.5\n", "line 3"),
        ("12,5\n11,7\n13,25\n", "decimal comma"),
        ("1\t1,234\n2\t5,678\n3\t2,500\n", "thousands"),
        ("time,CH1,CH2\n0,1.5,2\n1,0.5,1\n2,3.5,7\n", "--column"),
        ("t,v\nabout 0,1.5\n1,2.5\n2,3.5\n3,1.5\n", "line 2"),
        ("time,v\n0,\n1,\n2,\n", "only times"),
        ("only,words\n", "no numbers"),
        (" \n\n", "no numbers"),
    ],
)
def test_faults_and_doubts_are_named(saved, refusal, text, words):
    assert words in refusal(read_readings, saved("a.csv", text))


@pytest.mark.parametrize("column", ["CH2", "ch2 (v)", 3, "3"])
def test_a_column_by_heading_or_number(saved, refusal, column):
    path = saved("a.csv", "Time,CH1 (V),CH2 (V)\n(s),(V),(V)\n0,1.5,2\n1,0.5,1\n2,3.5,7\n")
    assert read_readings(path, column=column).tolist() == [2, 1, 7]
    assert "2 (CH1 (V))" in refusal(read_readings, path, column=0)


def test_blocks_keep_their_rows_and_unread_blocks(tmp_path, rng):
    blocks = rng.normal(size=(5, 12))
    blocks[[0, 3]] = np.nan
    np.savetxt(tmp_path / "a.dat", blocks)
    np.testing.assert_array_equal(read_readings(tmp_path / "a.dat"), blocks)


def test_write_table(tmp_path):
    write_table(tmp_path / "a.csv", {"name": ["a,b", "c"], "gain": np.array([0.1, 1 / 3]), "note": [None, 2]})
    assert (tmp_path / "a.csv").read_text() == 'name,gain,note\n"a,b",0.1,\nc,0.3333333333333333,2\n'


@given(
    rows=st.lists(st.lists(st.floats(-1e20, 1e20), min_size=3, max_size=3), min_size=2, max_size=6),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    title=st.sampled_from(["", "Bench 3, 2024\n\n", "# made today\n"]),
    header=st.booleans(),
)
def test_any_dialect_gives_the_numbers_written(saved, rows, marks, title, header):
    delimiter, decimal = marks
    lines = [delimiter.join(f"{value:.17e}".replace(".", decimal) for value in row) for row in rows]
    text = title + "\n".join([delimiter.join("abc")] * header + lines)
    assert read_array(saved("a.csv", text)).tolist() == rows


@given(st.text('01.,;e-"\n\t a', max_size=30))
def test_any_text_gives_numbers_or_a_refusal(saved, text):
    with suppress(InputError):
        assert read_readings(saved("a.csv", text)).dtype == float
