# No hardware: one uniform coil, no timing and no faults. Every value is assumed.
kind: mri
description: Ideal one-coil scanner, Poisson-disc points at 4x, white noise
shape: [256, 256]
sampling:
  strategy: poisson_disc
  acceleration: 4
noise:
  snr_db: 35
