# A small electrodynamic vibrator at one station, stepping through tones to find a few shallow layers.
# Every value is assumed.
description: Small vibrator stepping through tones of 20-400 Hz at a single core
kind: vibroseis
shape: [512]                   # one trace, half a second long
dt_s: 0.001
band_hz: [20, 400]
sampling: {strategy: random, rate: 0.6}
vibrator:
  signal: tones
  peak_force_n: 1000
  reaction_mass_kg: 30         # with this stroke, full force from 13 Hz up
  stroke_m: 0.01
  dwell_s: 1
  phase_error_deg: 1
earth: {q: 200, density_kg_per_m3: 2000, velocity_m_per_s: 1800, depth_m: 150}
geophone: {natural_hz: 28, damping: 0.6, sensitivity_v_s_per_m: 30}
ambient: {noise_m_per_s_rthz: 3.0e-9, slope: 1, hum_m_per_s: 1.0e-8, mains_hz: 50}
