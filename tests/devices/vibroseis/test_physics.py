"""Each effect alone, against a closed form or a slow simulation in the time domain."""

import numpy as np
import pytest
import scipy.signal

DT = 0.004
F = np.fft.rfftfreq(128, DT)
BAND = slice(3, 41)
SWEEP = {"signal": "sweep", "dwell_s": 0.2}


def readings_of(device, scene):
    return device.acquire(scene).data[BAND]


def scatter(device, scene, repeats):
    """The variance of each reading over acquisitions, and the variance that the device reports."""
    measurements = [device.acquire(scene, seed) for seed in range(repeats)]
    taken = device.sampling["mask"]
    seen = np.var([m.data for m in measurements], axis=0, ddof=1)
    return seen[taken], np.mean([np.broadcast_to(m.noise_std, taken.shape) ** 2 for m in measurements], 0)[
        taken
    ]


def exported_pilot(device, folder):
    device.export_patterns(folder)
    return np.load(folder / "pilots.npy")[0]


def test_a_tone_reads_the_echo_of_a_point_force_on_a_half_space(survey, spike):
    earth = {"density_kg_per_m3": 2000, "velocity_m_per_s": 3000, "depth_m": 500}
    device = survey([128], vibrator={"peak_force_n": 1e5}, earth=earth)
    displacement = 2 * 0.1 * 1e5 / (2 * np.pi * 2000 * 3000**2 * 1000)
    expected = 2j * np.pi * F * displacement * np.exp(-2j * np.pi * F * 40 * DT)
    np.testing.assert_allclose(readings_of(device, 0.1 * spike(40)), expected[BAND])


def test_the_stroke_limits_the_force_at_low_frequencies(survey, spike):
    limited = survey([128], vibrator={"peak_force_n": 1e5, "reaction_mass_kg": 1000, "stroke_m": 0.02})
    free = survey([128], vibrator={"peak_force_n": 1e5})
    force = 1e5 * readings_of(limited, spike(9)) / readings_of(free, spike(9))
    below = F[BAND] < 100 / (2 * np.pi)
    np.testing.assert_allclose(force[below] / (1000 * (2 * np.pi * F[BAND][below]) ** 2), 0.01)
    np.testing.assert_allclose(force[~below], 1e5)


@pytest.mark.parametrize("sample", [0, 30, 120])
def test_amplitude_decays_as_exp_minus_pi_f_t_over_q(survey, spike, sample):
    readings = readings_of(survey([128], earth={"q": 40}), spike(sample))
    np.testing.assert_allclose(np.abs(readings) * np.sqrt(128), np.exp(-np.pi * F[BAND] * sample * DT / 40))


def test_dispersion_follows_kjartanssons_exact_law(survey, spike):
    readings = readings_of(survey([128], earth={"q": 100, "reference_hz": 30}), spike(100))
    delay = 0.4 * (F[BAND] / 30) ** -(np.arctan(1 / 100) / np.pi)
    assert np.abs(np.angle(readings * np.exp(2j * np.pi * F[BAND] * delay))).max() < 1e-3
    assert np.abs(np.angle(readings * np.exp(2j * np.pi * F[BAND] * 0.4))).max() > 0.5


@pytest.mark.parametrize("row", [3, 5, 30])
def test_the_geophone_follows_its_equation_of_motion(survey, spike, row):
    geophone = {"natural_hz": 10, "damping": 0.5, "sensitivity_v_s_per_m": 20}
    reading = survey([128], geophone=geophone).acquire(np.sqrt(128) * spike(0)).data[row]
    time, natural = np.arange(4096) * DT / 16, 2 * np.pi * 10
    coil = ([20, 0, 0], [1, natural, natural**2])
    volts = scipy.signal.lsim(coil, np.cos(2 * np.pi * F[row] * time), time)[1]
    assert reading == pytest.approx(np.fft.rfft(volts[2048:])[row] / 1024, rel=2e-3)


def test_the_pilot_is_a_tapered_linear_chirp(survey, tmp_path):
    pilot = exported_pilot(survey(vibrator=SWEEP | {"peak_force_n": 1, "taper_s": 0.38}), tmp_path)
    time = (np.arange(1900) + 0.5) * DT
    chirp = scipy.signal.chirp(time, 2.5 * F[1], 7.6, 40.5 * F[1])
    np.testing.assert_allclose(pilot, chirp * scipy.signal.windows.tukey(3801, 0.1)[1::2], atol=1e-9)


def test_a_sweep_correlated_with_its_pilot_matches_the_frequency_domain_model(survey, spike, tmp_path):
    device = survey([128], vibrator=SWEEP, geophone={"natural_hz": 8})
    scene = 0.1 * spike(40) - 0.2 * spike(61) + 0.1 * spike(85)
    pilot = exported_pilot(device, tmp_path)
    # Echoes, their time derivative and the geophone, on a long record that nothing wraps around.
    s = 2j * np.pi * np.fft.rfftfreq(4096, DT)
    coil = 28.8 * s**2 / (s**2 + 1.4 * 16 * np.pi * s + (16 * np.pi) ** 2)
    displacement = np.convolve(pilot, scene) * 2 / (2 * np.pi * 2200 * 2500**2 * 2000)
    record = np.fft.irfft(np.fft.rfft(displacement, 4096) * s * coil)
    correlated = np.correlate(record, pilot)[:128]

    model = device.operator.forward(scene)
    assert np.linalg.norm(device.record(correlated).data - model) < 0.03 * np.linalg.norm(model)
    assert np.linalg.norm(device.acquire(scene).data - model) < 0.02 * np.linalg.norm(model)


@pytest.mark.parametrize(("subband", "dwell_s", "error"), [(1, 0.05, 1e-9), (1, 1, 0.05), (5, 0.2, 0.05)])
def test_narrow_sweeps_leak_little_between_readings(survey, section, subband, dwell_s, error):
    sampling = {"count": 5 * subband, "subband": subband, "strategy": "uniform", "per_trace": True}
    device = survey(sampling=sampling, vibrator=SWEEP | {"dwell_s": dwell_s})
    model = device.operator.forward(section)
    assert np.linalg.norm(device.acquire(section).data - model) < error * np.linalg.norm(model)


def test_a_harmonic_leaves_a_ghost_ahead_of_the_reflector(survey, spike):
    vibrator = SWEEP | {"dwell_s": 0.02, "taper_s": 0.02}
    clean, distorted = (
        survey([512], vibrator=vibrator | {"harmonics": shares}).acquire(spike(450, 512)).data
        for shares in ([], [0.2])
    )
    rows = np.arange(50, 120)
    ghost = distorted[rows] / clean[rows] - 1
    # The harmonic passes through f twice as fast as the pilot does, and when the pilot is only at f/2.
    assert np.abs(ghost).mean() == pytest.approx(0.2 / np.sqrt(2), rel=0.05)
    lead_s = np.angle(ghost[1:] / ghost[:-1]) % (2 * np.pi) / (2 * np.pi) * 2.048
    np.testing.assert_allclose(lead_s, (rows[1:] - 0.5) / 2 * 0.02, atol=0.05)


def test_tones_reject_harmonics(survey, section):
    device = survey(vibrator={"harmonics": [0.3, 0.2]})
    np.testing.assert_allclose(device.acquire(section).data, device.operator.forward(section), rtol=1e-9)


def test_phase_error_turns_readings_and_coupling_scales_traces(survey, rng):
    scene = rng.standard_normal((128, 2000))

    def factors(**fault):
        device = survey(scene.shape, vibrator=fault)
        return readings_of(device, scene) / device.operator.forward(scene)[BAND]

    turned, scaled = factors(phase_error_deg=5), factors(coupling_spread=0.3)
    np.testing.assert_allclose(np.abs(turned), 1)
    assert np.angle(turned, deg=True).std() == pytest.approx(5, rel=0.02)
    np.testing.assert_allclose(scaled / scaled[0].real, 1)
    assert (scaled[0].real.mean(), scaled[0].real.std()) == pytest.approx((1, 0.3), abs=0.02)


@pytest.mark.parametrize("stack", [1, 4])
def test_a_tones_noise_is_that_of_a_lock_in_on_coloured_noise(survey, rng, stack):
    ambient = {"noise_m_per_s_rthz": 3, "slope": 2}
    device = survey([128], vibrator={"dwell_s": 2.048, "stack": stack}, ambient=ambient)
    colour = 3 * 10 / np.maximum(np.fft.rfftfreq(2048, DT), 2)
    white = rng.standard_normal((400, stack, 2048)) / np.sqrt(2 * DT)
    records = np.fft.irfft(np.fft.rfft(white) * colour).mean(axis=1)[:, :512]
    lock_in = 2 * records @ np.exp(-2j * np.pi * np.outer(np.arange(512) * DT, F[BAND])) / 512
    np.testing.assert_allclose(device.acquire(np.zeros(128)).noise_std[BAND], lock_in.std(axis=0), rtol=0.1)


def test_a_sweeps_noise_and_hum_are_those_of_a_correlated_record(survey, rng, tmp_path):
    def reported(**ambient):
        return survey([128], vibrator=SWEEP, ambient=ambient).acquire(np.zeros(128)).noise_std[BAND]

    def correlated(records):
        lags = scipy.signal.fftconvolve(records, pilot[None, ::-1], axes=1)[:, len(pilot) - 65 :][:, :256]
        spectra = np.fft.rfft(lags)[:, ::2] * 267e3 / np.abs(np.fft.rfft(pilot, 2048)[::16]) ** 2
        return np.sqrt(np.mean(np.abs(spectra[:, BAND]) ** 2, axis=0))

    pilot = exported_pilot(survey([128], vibrator=SWEEP), tmp_path)
    time = np.arange(len(pilot) + 127) * DT
    noise = correlated(rng.standard_normal((500, len(time))) / np.sqrt(2 * DT))
    np.testing.assert_allclose(reported(noise_m_per_s_rthz=1)[2:-2], noise[2:-2], rtol=0.1)
    hum = correlated(np.cos(2 * np.pi * (50 * time + np.arange(8)[:, None] / 8)))
    np.testing.assert_allclose(reported(hum_m_per_s=1), hum, atol=0.03 * hum.max())


def test_hum_falls_on_the_tones_beside_the_mains(survey):
    device = survey([128], vibrator={"dwell_s": 0.3}, ambient={"hum_m_per_s": 2, "mains_hz": 60})
    time = np.linspace(0, 0.3, 3000)
    lock_in = np.mean(2 * np.exp(2j * np.pi * np.outer(60 - F[BAND], time)), axis=1)
    np.testing.assert_allclose(np.abs(readings_of(device, np.zeros(128))), np.abs(lock_in), atol=2e-3)
    assert device.budget(np.ones(128)).dominant_noise == "mains hum"


@pytest.mark.parametrize(
    "keys",
    [
        {"noise": {"snr_db": 20}},
        {"vibrator": {"phase_error_deg": 20, "coupling_spread": 0.2}},
        {"vibrator": {"stack": 3}, "ambient": {"noise_m_per_s_rthz": 1e-8, "slope": 1}, "geophone": {}},
        {"vibrator": SWEEP | {"stack": 2}, "ambient": {"hum_m_per_s": 1e-7, "noise_m_per_s_rthz": 1e-9}},
    ],
)
def test_the_reported_noise_is_that_of_repeated_acquisitions(survey, section, keys):
    seen, reported = scatter(survey(**keys), section, 100)
    assert np.sqrt(seen.mean() / reported.mean()) == pytest.approx(1, abs=0.05)
    assert np.percentile(np.abs(np.sqrt(seen / reported) - 1), 75) < 0.1


@pytest.mark.parametrize("earth", [{}, {"q": 50}])
def test_a_reflector_between_samples_keeps_its_amplitude_and_time(survey, spike, earth):
    scene = np.outer(spike(161, 512), [0.1, 0.3, 0.2, 0.2])
    readings = readings_of(survey((128, 2), earth=earth), scene) * np.sqrt(128)
    q, time = earth.get("q", np.inf), 161 * DT / 4
    delay = time * (1 - np.log(F[BAND] / 125) / (np.pi * q))
    expected = 0.2 * np.exp(-np.pi * F[BAND] * time / q - 2j * np.pi * F[BAND] * delay)
    np.testing.assert_allclose(readings, np.c_[expected, expected])
