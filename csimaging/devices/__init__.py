"""Hardware: each kind has its spec, sampling, physics and calibration in a folder of its own."""
