"""Quality, speed and memory beside the peers, in the same run: ``python -m benchmarks --help``."""
