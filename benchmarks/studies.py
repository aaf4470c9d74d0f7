"""How a study scales: in time with a second worker, and in the driver's memory with ten times the cases."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from .harness import Row

# Each run is a new process, so that it pays for starting its workers and has a peak of memory of its own.
_STUDY = """
import resource, sys, time
import csimaging as cs

cases, jobs, output = int(sys.argv[1]), int(sys.argv[2]), sys.argv[3]
compare, device = cs.compare, cs.load_device("spc-dlp7000", {"shape": [128, 128]})
vary = {"sampling.strategy": ["hadamard", "scrambled_hadamard"], "sampling.rate": [0.05, 0.1, 0.2, 0.3, 0.4]}
began = time.perf_counter()
study = compare(
    device, ["camera", "coins"], vary=vary, seeds=cases // 20, effort=sys.argv[4], jobs=jobs, output=output
)
assert len(study.rows) == cases and not any(row["error"] for row in study.rows)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(time.perf_counter() - began, peak / (2**20 if sys.platform == "darwin" else 2**10))
"""


def seconds_and_megabytes(cases: int, jobs: int, effort: str = "quick") -> tuple[float, float]:
    """Of a whole study at 128×128, with its store, table and report."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", _STUDY, str(cases), str(jobs), folder, effort]
        seconds, megabytes = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.split()
    return float(seconds), float(megabytes)


def run(data: Path | None) -> Iterator[Row]:
    for effort, rounds in ("quick", 3), ("normal", 1):
        seconds_and_megabytes(20, 1, effort)  # Compiles the kernels.
        turns = [[seconds_and_megabytes(200, jobs, effort)[0] for jobs in (1, 2)] for _ in range(rounds)]
        alone, paired = map(min, zip(*turns, strict=True))
        work = f"200 cases at 128×128, effort {effort}: two workers against one core"
        yield Row(work, alone / paired, "×", at_least=1.6, detail=f"{paired:.1f} s against {alone:.1f} s")
    few, many = (seconds_and_megabytes(cases, 2)[1] for cases in (200, 2000))
    work = "The driver's peak memory, 2,000 cases over 200"
    yield Row(work, many / few, "×", at_most=1.1, detail=f"{many:.0f} MB against {few:.0f} MB")
