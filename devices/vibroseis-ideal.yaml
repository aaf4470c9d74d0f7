# No hardware: the readings are the real FFT of each trace at the chosen frequencies, plus white noise.
# Every value is assumed.
description: Ideal vibroseis line, 35% of 4-80 Hz drawn anew at each trace
kind: vibroseis
shape: [512, 256]          # time samples, traces
dt_s: 0.004
band_hz: [4, 80]
sampling: {strategy: random, rate: 0.35, per_trace: true}
noise: {snr_db: 30}
