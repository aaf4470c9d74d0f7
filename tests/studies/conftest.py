import pytest


@pytest.fixture
def camera():
    sampling = {"strategy": "scrambled_hadamard", "rate": 0.4}
    return {"kind": "single_pixel", "shape": [16, 16], "sampling": sampling, "noise": {"snr_db": 30}}


@pytest.fixture
def untimed():
    """From a study to its rows, less the times that differ from run to run."""
    stopwatch = ("simulation_time_s", "reconstruction_time_s")
    return lambda study: [{key: row[key] for key in row if key not in stopwatch} for row in study.rows]


@pytest.fixture
def no_report(monkeypatch):
    """Drawing the charts takes longer than a small study."""
    monkeypatch.setattr("csimaging.studies.report.write_report", lambda study, path: None)
