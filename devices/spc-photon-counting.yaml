# Picowatts of light: a DLP7000 and an Excelitas SPCM-AQRH photon counter. Shot noise rules, so frames are long.
# "Published" values are the maker's, some by way of other sources. "Assumed" ones are plausible: measure yours.
description: Photon-counting camera at 5 pW, DLP7000 mirrors and a silicon avalanche counter
kind: single_pixel
shape: [64, 64]
sampling:
  strategy: hadamard
  ordering: cake_cutting
  rate: 0.25
dmd:
  mirrors: [768, 1024]          # published
  pattern_rate_hz: 20           # chosen, for about 85,000 counts a frame from a photograph
  settling_s: 13.0e-6           # published
  efficiency: 0.66              # from the DLP9000's published fill, reflectivity, diffraction and window
  contrast: 1000                # assumed
light:                          # all assumed
  power_w: 5.0e-12
  wavelength_nm: 650
  ambient_w: 1.0e-15
detector:
  kind: photon_counter
  efficiency: 0.65              # published
  dark_counts_hz: 100           # the published grades run from 25 to 1,500
  dead_time_s: 22.0e-9          # the published range is 22 to 42 ns
