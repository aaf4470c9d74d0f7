"""Sweeps that are played and correlated outside the product, with NumPy alone."""

import numpy as np
import pytest

import csimaging as cs

SUBBANDS = {"strategy": "jittered", "rate": 0.5, "per_trace": True, "subband": 5}
SWEEP = {"signal": "sweep", "dwell_s": 0.1}


def echo(pilot, trace, q=np.inf, hardware=True):
    """The record of one sweep, on a time axis so long that nothing wraps around."""
    hertz, time = np.fft.rfftfreq(2048, 0.004)[:, None], 0.004 * np.arange(len(trace))
    delay = time * (1 - np.log(np.maximum(hertz, 1e-9) / 125) / (np.pi * q))
    earth = np.exp(-np.pi * hertz * (time / q + 2j * delay)) @ trace
    s = 2j * np.pi * hertz[:, 0]
    coil = 28.8 * s**2 / (s**2 + 1.4 * 20 * np.pi * s + (20 * np.pi) ** 2)
    response = s * coil / (2 * np.pi * 2200 * 2500**2 * 1000) if hardware else 1
    return np.fft.irfft(np.fft.rfft(pilot, 2048) * earth * response)[: len(pilot) + len(trace) - 1]


def played(device, scene, folder, q=np.inf):
    """The station, pilot and record of each row of sweeps.csv."""
    device.export_patterns(folder)
    pilots = np.load(folder / "pilots.npy")
    for row in np.genfromtxt(folder / "sweeps.csv", delimiter=",", names=True):
        trace, pilot = int(row["trace"]), pilots[int(row["pilot"]), : int(row["samples"])]
        yield trace, pilot, echo(pilot, scene[:, trace], q)


def correlated(sweeps, shape):
    section = np.zeros(shape)
    for trace, pilot, record in sweeps:
        section[:, trace] += np.correlate(record, pilot)[: shape[0]]
    return section


def snr_db(device, measurement, scene):
    error = device.visible(cs.reconstruct(measurement, effort="quick").image - scene)
    return 20 * np.log10(np.linalg.norm(device.visible(scene)) / np.linalg.norm(error))


@pytest.mark.parametrize("band", [7, 40])
@pytest.mark.parametrize("earth", [{}, {"q": 60}])
def test_correlated_lags_are_modelled_with_their_cut(survey, section, tmp_path, monkeypatch, earth, band):
    monkeypatch.setattr("csimaging.operators.attenuation._BAND", band)
    device = survey(sampling=SUBBANDS, vibrator=SWEEP, geophone={}, earth=earth)
    lags = correlated(played(device, section, tmp_path, earth.get("q", np.inf)), section.shape)
    problem = device.pose(device.record(lags))
    assert cs.dot_test(problem.operator) < 1e-12
    misfit = problem.operator.forward(section) - problem.data
    assert np.linalg.norm(misfit) < 0.01 * np.linalg.norm(problem.data)


def test_sweeps_correlated_outside_come_within_a_decibel_of_acquire(survey, tmp_path):
    device = survey(
        (128, 24), SUBBANDS, vibrator=SWEEP | {"reaction_mass_kg": 4100, "stroke_m": 0.076}, geophone={}
    )
    scene = cs.load_scene("layered-earth", device.shape)
    sweeps = list(played(device, scene, tmp_path))
    outside = device.record(correlated(sweeps, scene.shape))
    assert snr_db(device, outside, scene) > snr_db(device, device.acquire(scene), scene) - 1
    raw = device.record([record for *_, record in sweeps])
    np.testing.assert_allclose(raw.data, outside.data, atol=1e-9 * np.abs(outside.data).max())


def test_a_crews_own_pilot_gives_the_section_in_its_units(survey, tmp_path):
    time = 0.004 * np.arange(1000)
    pilot = 7 * np.sin(2 * np.pi * (2 * time + 11 * time**2)) * np.minimum(1, 10 * np.minimum(time, 4 - time))
    np.savetxt(tmp_path / "pilot.csv", np.c_[1000 * time, pilot], delimiter=",", header="TIME,AMPLITUDE")
    scene = cs.load_scene("wedge", (128, 4))
    records = np.transpose([echo(pilot, trace, hardware=False) for trace in scene.T])
    given = survey().record(records, pilot=pilot)
    named = survey(recording={"pilot_path": tmp_path / "pilot.csv"}).record(records)
    np.testing.assert_allclose(named.data, given.data)
    assert snr_db(survey(), given, scene) > 25
    with pytest.raises(cs.InputError, match=r"500 samples.*1127 if not"):
        survey().record(records[:500], pilot=pilot)
    with pytest.raises(cs.InputError, match="Resample the pilot"):
        survey(dt_s=0.002, recording={"pilot_path": tmp_path / "pilot.csv"}).record(records)
    with pytest.warns(cs.CsimagingWarning, match="sweeps only"):
        survey(band_hz=[4, 120]).record(records, pilot=pilot)


@pytest.mark.parametrize(
    ("vibrator", "scale", "words"),
    [(SWEEP, 0.01, "coefficients"), ({}, 1e4, "coefficients"), (SWEEP, 100, "never played")],
)
def test_a_processed_stack_is_not_a_vibrators_record(survey, section, vibrator, scale, words):
    device = survey(sampling={"strategy": "lowest_first", "rate": 0.5}, vibrator=vibrator, geophone={})
    with pytest.warns(cs.CsimagingWarning, match=f"{words}.*units cannot be"):
        measurement = device.record(scale * section)
    assert "units" in device.pose(measurement).doubts[0]


def test_lost_readings_are_left_out(survey, section):
    device = survey()
    spectra = device.acquire(section).data
    spectra[10, 1], spectra[:, 3] = np.nan, 0
    with pytest.warns(cs.CsimagingWarning) as caught:
        measurement = device.record(spectra)
    assert "dead (3," in str(caught[0].message)
    assert "NaN or infinite readings (1," in str(caught[1].message)
    assert measurement.sampling["mask"].sum(axis=0).tolist() == [38, 37, 38, 0]
    assert np.isfinite(measurement.data).all()
