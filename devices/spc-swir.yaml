# A short-wave infrared camera: a DLP6500 on its DLPC900 controller, with an InGaAs photodiode on each side.
# "Published" values are the maker's, some by way of other sources. "Assumed" ones are plausible: measure yours.
description: Short-wave infrared camera at 1550 nm, DLP6500 mirrors and two InGaAs photodiodes
kind: single_pixel
shape: [128, 128]
sampling:
  strategy: hadamard
  ordering: cake_cutting
  rate: 0.25
dmd:
  mirrors: [1080, 1920]         # published
  pattern_rate_hz: 9523         # published
  memory_patterns: 400          # published
  reload_s: 2                   # assumed; reloads take most of the time
  settling_s: 10.0e-6           # assumed
  efficiency: 0.4               # assumed: mirrors this small diffract much of the infrared away
  contrast: 300                 # assumed
light:                          # all assumed: a dim scene under a halogen lamp
  power_w: 4.0e-6
  wavelength_nm: 1550
  ambient_w: 2.0e-7
  flicker: 2.0e-3               # both detectors see it, so it all but cancels
  drift_per_s: 1.0e-4
  blur_px: 0.4
detector:
  kind: photodiode
  count: 2
  responsivity_a_per_w: 1.0     # typical of InGaAs at 1550 nm
  nep_w_per_rthz: 2.0e-12       # the Thorlabs PDAPC3's published range is 1.91 to 46 pW/√Hz
  gain_v_per_a: 1.5e+6          # assumed
  bandwidth_hz: 11.0e+3         # assumed; slow enough to smear one pattern into the next
  saturation_v: 5               # assumed
  adc_bits: 16                  # assumed
