"""The report's charts, as SVG. Names stay out of them: the page holds the legend, as text."""

import io
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import cycle

from .ranking import Round, Standing, grouped, keys_by_role, pick, spread, values_of
from .sweep import Axis, Role, describe

# Okabe and Ito's colours, which colour-blind readers can tell apart, less their yellow.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333")
_MARKERS = {"o": "●", "s": "■", "^": "▲", "D": "◆", "v": "▼"}
_INK, _GRID = "#57606a", "#e6e9ed"
_MOST_OF_A_KIND = 4


@dataclass(frozen=True)
class Style:
    colour: str
    marker: str

    @property
    def symbol(self) -> str:
        return _MARKERS[self.marker]


@dataclass(frozen=True)
class Chart:
    title: str
    subtitle: str
    svg: bytes


def styles_of(rounds: list[Round]) -> dict[str, Style]:
    """A colour and a marker for each rival."""
    names = dict.fromkeys(standing.name for round_ in rounds for standing in round_.standings)
    return dict(zip(names, map(Style, cycle(_COLOURS), cycle(_MARKERS)), strict=False))


def charts_of(rounds: list[Round], axes: list[Axis], target_psnr: float) -> Iterator[Chart]:
    """PSNR against each condition that is a number, against the rate, and against time."""
    keys, styles = keys_by_role(axes), styles_of(rounds)
    standings = [standing for round_ in rounds for standing in round_.standings]

    def against(
        title: str, unit: str, x: Callable[[Standing], float], held: list[str], joined: bool = True
    ) -> Iterator[Chart]:
        groups = grouped(standings, lambda standing: values_of(standing.labels, held))
        for group in spread(groups, _MOST_OF_A_KIND):
            if _is_level(group, x) and len({standing.name for standing in group}) < len(group):
                continue  # Each rival's points would pile up, with nothing to tell them apart.
            svg = _draw(group, x, unit, styles, target_psnr, joined)
            yield Chart(f"Quality against {title}", describe(pick(group[0].labels, held)), svg)

    for key in keys[Role.CONDITION]:
        if all(type(standing.labels[key]) in (int, float) for standing in standings):
            others = [other for other in keys[Role.CONDITION] + keys[Role.AMOUNT] if other != key]
            yield from against(key, key, _label(key), others)
    held = keys[Role.CONDITION] if keys[Role.AMOUNT] else []
    yield from against("rate", "share of the full set", _mean("rate"), held)
    kind = "acquisition" if all(s.means["acquisition_time_s"] for s in standings) else "reconstruction"
    yield from against(f"{kind} time", "seconds", _mean(f"{kind}_time_s"), held, kind == "acquisition")


def _is_level(standings: list[Standing], x: Callable[[Standing], float]) -> bool:
    return math.isclose(min(map(x, standings)), max(map(x, standings)), rel_tol=1e-3)


def _label(key: str) -> Callable[[Standing], float]:
    return lambda standing: standing.labels[key]


def _mean(column: str) -> Callable[[Standing], float]:
    return lambda standing: standing.means[column]


def _draw(
    standings: list[Standing],
    x: Callable[[Standing], float],
    unit: str,
    styles: dict[str, Style],
    target_psnr: float,
    joined: bool,
) -> bytes:
    """Rivals that all have the same ``x`` stand side by side."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(4.4, 3.1), layout="constrained")
    axes = figure.add_subplot()
    is_level = _is_level(standings, x)
    for rank, line in enumerate(grouped(standings, lambda standing: standing.name)):
        line = sorted(line, key=x)
        style, places = styles[line[0].name], [rank if is_level else x(standing) for standing in line]
        axes.errorbar(
            places,
            [standing.psnr.mean for standing in line],
            [standing.psnr.margin or 0 for standing in line],
            color=style.colour,
            marker=style.marker,
            markersize=5,
            linewidth=1.5 if joined and len(set(places)) == len(places) else 0,
            elinewidth=1,
            capsize=2,
        )
    axes.axhline(target_psnr, color=_INK, linestyle=(0, (4, 3)), linewidth=0.8, zorder=1)
    least, most = min(map(x, standings)), max(map(x, standings))
    if is_level:
        axes.set(xlim=(-1, len(standings)), xticks=[])
        unit = f"{unit}: {most:.3g} for each"
    elif least > 0 and most > 30 * least:
        axes.set_xscale("log")
    axes.set_xlabel(unit, color=_INK, parse_math=False)
    axes.set_ylabel("PSNR (dB)", color=_INK)
    axes.grid(color=_GRID)
    axes.tick_params(which="both", colors=_INK, length=0, labelsize=9)
    axes.spines[:].set_visible(False)
    file = io.BytesIO()
    figure.savefig(file, format="svg", metadata={"Date": None})
    return file.getvalue()
