"""Lines of text that several commands print."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..studies.units import duration, percent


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
