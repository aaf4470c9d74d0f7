"""Figures as a person reads them."""

from collections.abc import Mapping, Sequence
from typing import Any

_TIME_UNITS = ((7200, 3600, "h"), (120, 60, "min"), (1, 1, "s"), (1e-3, 1e-3, "ms"), (0, 1e-6, "µs"))


def duration(seconds: float) -> str:
    size, unit = next((size, unit) for least, size, unit in _TIME_UNITS if seconds >= least)
    return f"{significant(seconds / size)} {unit}"


def percent(share: float) -> str:
    return f"{significant(100 * share)}%"


def significant(value: float) -> str:
    """Three significant digits, and no exponent for a large number."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def sides(shape: Sequence[int]) -> str:
    return "×".join(map(str, shape))


def scores(summary: Mapping[str, Any]) -> str:
    return f"PSNR {summary['psnr']:.2f} dB, SSIM {summary['ssim']:.3f}, NRMSE {summary['nrmse']:.3g}"


def acquisition_rows(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    """The lines that the summaries of a device and of a measurement share."""
    rows = [
        ("device", f"{summary['kind']}, {sides(summary['shape'])}"),
        ("sampling", f"{summary['strategy']}, {percent(summary['rate'])} of the full set"),
        ("readings", f"{summary['readings']:,}"),
    ]
    if summary["time_s"] is not None:
        rows.append(("acquisition time", duration(summary["time_s"])))
    return rows


def measurement_rows(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    std, snr_db, seed = summary["noise_std"], summary["snr_db"], summary["seed"]
    noise = "not stated" if std is None else f"{std:.3g} a reading" if std else "none"
    rows = [
        *acquisition_rows(summary),
        ("data", f"{sides(summary['data_shape'])}, {summary['dtype']}"),
        ("noise", noise if snr_db is None else f"{noise}, SNR {snr_db:.1f} dB"),
        ("origin", "recorded" if seed is None else f"simulated with seed {seed}"),
    ]
    if summary["carries"]:
        rows.append(("carries", ", ".join(summary["carries"]).replace("_", " ")))
    return rows
