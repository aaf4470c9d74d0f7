# A visible-light bench: a Texas Instruments DLP7000 and a Thorlabs PDA36A2 silicon photodiode at 30 dB of gain.
# "Published" values are the maker's, some by way of other sources. "Assumed" ones are plausible: measure yours.
description: DLP7000 mirrors at 20 kHz and a silicon photodiode, cake-cutting Hadamard pairs at 25%
kind: single_pixel
shape: [256, 256]
sampling:
  strategy: hadamard
  ordering: cake_cutting
  rate: 0.25
dmd:
  mirrors: [768, 1024]          # published
  pattern_rate_hz: 20000        # the published limit is about 23,000
  settling_s: 13.0e-6           # published
  efficiency: 0.66              # from the DLP9000's published fill, reflectivity, diffraction and window
  contrast: 1000                # assumed
  stuck_off: 1.0e-5             # assumed
light:                          # all assumed: a stabilised red LED
  power_w: 2.0e-4
  wavelength_nm: 660
  ambient_w: 1.0e-6
  flicker: 1.0e-4
  drift_per_s: 1.0e-4
  falloff: 0.02
  blur_px: 0.3
detector:
  kind: photodiode
  responsivity_a_per_w: 0.42    # assumed at 660 nm; the published peak is 0.65 at 970 nm
  gain_v_per_a: 4.75e+4         # published
  bandwidth_hz: 260.0e+3        # published
  nep_w_per_rthz: 3.4e-12       # published
  saturation_v: 10              # published
  adc_bits: 16                  # assumed
