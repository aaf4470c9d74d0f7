# No hardware: signed patterns, one reading each, and white noise. Every value is a choice, not a datasheet's.
description: Ideal single-pixel camera, scrambled Hadamard patterns at 25%, 35 dB
kind: single_pixel
shape: [256, 256]
sampling:
  strategy: scrambled_hadamard
  rate: 0.25
noise:
  snr_db: 35
