"""What `compare` gives back."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..formats.table import write_rows
from .ranking import Round, Row, Standing
from .sweep import Axis
from .verdict import cheapest, verdict_of

TABLE_NAME, REPORT_NAME, STORE_NAME = "results.csv", "report.html", "cases.sqlite"


@dataclass(frozen=True, eq=False)
class Gallery:
    """The pictures of one round's rivals on one scene."""

    round_name: str
    scene: str
    cases: list[tuple[str, Row, dict[str, bytes]]]
    """Each rival's name, row and panels."""


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """The rows of a comparison, and what they come to."""

    rows: list[Row]
    """One for each setting, scene and seed, in that order. A failed case has an ``error`` and no scores."""
    reused: int
    """How many rows an earlier run had saved."""
    target_psnr: float
    _axes: list[Axis]
    _rounds: list[Round]
    _galleries: list[Gallery]
    _recipe: dict[str, Any]
    """The keys of a study file that repeats this one."""
    _scene_digests: dict[str, str]

    def __repr__(self) -> str:
        return f"Study({len(self.rows)} rows: {self.verdict})"

    @property
    def verdict(self) -> str:
        return " ".join(verdict_of(self._rounds))

    @property
    def means(self) -> list[Row]:
        """One row for each setting, round by round with the best first.

        ``behind_db`` is the paired gap to the best, each ``_margin`` is half of a 95% interval, and ``place``
        is ``best``, ``tie`` or ``behind``.
        """
        return [_mean_row(round_, standing) for round_ in self._rounds for standing in round_.standings]

    @property
    def cheapest(self) -> list[Row]:
        """Under each condition, the one of `means`, if any, that reaches `target_psnr` most cheaply."""
        return [_mean_row(*found) for found in cheapest(self._rounds, self.target_psnr).values() if found]

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write ``results.csv`` and ``report.html``."""
        from .report import write_report

        folder = Path(folder).expanduser()
        table = [list(self.rows[0]), *(row.values() for row in self.rows)]
        write_rows(folder / TABLE_NAME, ([_inert(cell) for cell in line] for line in table))
        write_report(self, folder / REPORT_NAME)


def _mean_row(round_: Round, standing: Standing) -> Row:
    return standing.labels | {
        "psnr": standing.psnr.mean,
        "psnr_margin": standing.psnr.margin,
        "behind_db": standing.behind.mean,
        "behind_margin": standing.behind.margin,
        "place": round_.place_of(standing),
        **standing.means,
    }


def _inert(cell: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if isinstance(cell, tuple):
        return str(list(cell))
    if not isinstance(cell, str):
        return cell
    text = " ".join(cell.splitlines())
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
