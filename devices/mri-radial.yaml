# Golden-angle spokes through the coils of mri-8coil, one spoke a shot. Every value here is assumed.
extends: mri-8coil
description: Eight-coil scanner, golden-angle spokes at 5x, slight gradient delay
sampling:
  strategy: golden_angle
  acceleration: 5             # Of the π/2 · 256 spokes that Nyquist asks for.
sequence:
  tr_ms: 20
  echo_train: 1
  bandwidth_hz_per_pixel: 250
  gradient_delay_us: [0.3, 0.2]   # What is left after the scanner's own calibration.
