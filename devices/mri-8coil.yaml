# A fast spin echo of the head at 1.5 T, through a ring of eight loops.
# Published: the T2 of grey matter at 1.5 T (Larson Lab's MRI education resources). All else is assumed.
kind: mri
description: Eight-coil 1.5 T head scanner, fast spin echo, random lines at 4x
shape: [256, 256]
field_of_view_mm: 240
slice_mm: 5
sampling:
  strategy: random_lines
  acceleration: 4
coils:
  count: 8                    # Their maps are estimated from the readings.
sequence:
  tr_ms: 600
  echo_train: 3
  echo_spacing_ms: 8
  bandwidth_hz_per_pixel: 200
receiver:
  snr_per_mm3_root_s: 20
  noise_correlation: 0.2
subject:
  t2_ms: 100                  # Published.
  shim_error_hz: 10
  # motion_mm: 1              # For a subject who does not keep still.
  # motion_deg: 1
