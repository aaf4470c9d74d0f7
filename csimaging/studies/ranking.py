"""From rows to rounds in which rivals meet on the same scenes and seeds."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean, stdev
from typing import Any, Self, TypeVar

from .sweep import Axis, Role, describe

Row = dict[str, Any]
Item = TypeVar("Item")

CONFIDENCE = 0.95
# An exact image has infinite PSNR, which has no mean. This is far beyond what single precision holds.
_EXACT_DB = 200.0
_ROUND_OFF_DB = 0.005
# Whole lines and sweeps seldom fill a budget exactly.
_EQUAL_COST = 1.05


@dataclass(frozen=True)
class Estimate:
    """A mean, and half the width of its Student's t interval. One sample gives no interval."""

    mean: float
    margin: float | None

    @classmethod
    def of(cls, samples: Sequence[float]) -> Self:
        from scipy.special import stdtrit

        if len(samples) < 2:
            return cls(fmean(samples), None)
        quantile = float(stdtrit(len(samples) - 1, (1 + CONFIDENCE) / 2))
        return cls(fmean(samples), quantile * stdev(samples) / math.sqrt(len(samples)))

    @property
    def excludes_zero(self) -> bool:
        return self.margin is not None and abs(self.mean) > max(self.margin, _ROUND_OFF_DB)

    def __str__(self) -> str:
        return f"{self.mean:.2f}" + ("" if self.margin is None else f" ± {self.margin:.2f}")


@dataclass(frozen=True, eq=False)
class Standing:
    """How one setting did in its round."""

    name: str
    labels: dict[str, Any]
    psnr: Estimate
    behind: Estimate
    """The leader's PSNR less this one's, case by case."""
    means: dict[str, Any]
    """Of the other columns that hold numbers."""


@dataclass(frozen=True, eq=False)
class Round:
    """The rivals at one amount and under one condition, the best first."""

    name: str
    condition: str
    standings: list[Standing]

    @property
    def leaders(self) -> list[Standing]:
        """The best, and those that tie with it."""
        return [standing for standing in self.standings if not standing.behind.excludes_zero]

    @property
    def equal_in(self) -> list[str]:
        """The costs that are the same for all."""
        costs = {"readings": "readings", "time": "acquisition_time_s"}
        spent = {name: [standing.means[key] for standing in self.standings] for name, key in costs.items()}
        return [name for name, sums in spent.items() if all(sums) and max(sums) <= _EQUAL_COST * min(sums)]

    def place_of(self, standing: Standing) -> str:
        if standing not in self.leaders:
            return "behind"
        return "best" if len(self.leaders) == 1 else "tie"


def keys_by_role(axes: list[Axis]) -> dict[Role, list[str]]:
    """With no strategies or methods to rank, the conditions are ranked."""
    keys = {role: [axis.key for axis in axes if axis.role is role] for role in Role}
    if not keys[Role.RIVAL]:
        keys[Role.RIVAL], keys[Role.CONDITION] = keys[Role.CONDITION], []
    return keys


def rounds_of(rows: list[Row], axes: list[Axis]) -> list[Round]:
    keys = keys_by_role(axes)
    shared = keys[Role.CONDITION] + keys[Role.AMOUNT]
    done = [row for row in rows if row["error"] is None]
    rounds = [
        Round(
            describe(pick(group[0], shared)),
            describe(pick(group[0], keys[Role.CONDITION])),
            _standings(group, keys[Role.RIVAL], [axis.key for axis in axes]),
        )
        for alike in grouped(done, lambda row: values_of(row, keys[Role.CONDITION]))
        for group in grouped(alike, lambda row: values_of(row, keys[Role.AMOUNT]))
    ]
    return [round_ for round_ in rounds if round_.standings]


def pick(row: Row, keys: Iterable[str]) -> dict[str, Any]:
    return {key: row[key] for key in keys}


def values_of(row: Row, keys: Iterable[str]) -> tuple[Any, ...]:
    return tuple(row[key] for key in keys)


def grouped(items: Iterable[Item], key: Callable[[Item], Hashable]) -> list[list[Item]]:
    """In the order in which each key first comes."""
    groups: dict[Hashable, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return list(groups.values())


def spread(items: list[Item], most: int) -> list[Item]:
    """At most ``most`` of the items, evenly from the first to the last."""
    if len(items) <= most:
        return items
    return [items[round(step * (len(items) - 1) / (most - 1))] for step in range(most)]


def _standings(rows: list[Row], rival_keys: list[str], all_keys: list[str]) -> list[Standing]:
    """Only cases that every rival finished count, or failing on a hard scene would pay."""
    rivals = grouped(rows, lambda row: values_of(row, rival_keys))
    common = set.intersection(*({(row["scene"], row["seed"]) for row in rival} for rival in rivals))
    if not common:
        return []
    rivals = [[row for row in rival if (row["scene"], row["seed"]) in common] for rival in rivals]
    ranked = sorted(((_samples(rival), rival) for rival in rivals), key=lambda pair: -fmean(pair[0]))
    return [
        Standing(
            name=describe(pick(rival[0], rival_keys)),
            labels=pick(rival[0], all_keys),
            psnr=Estimate.of(samples),
            behind=Estimate.of([best - own for best, own in zip(ranked[0][0], samples, strict=True)]),
            means=_means(rival),
        )
        for samples, rival in ranked
    ]


def _samples(rows: list[Row]) -> list[float]:
    """The mean PSNR of each seed, as seeds are the independent repeats. With one seed, that of each scene."""
    repeats = grouped(rows, lambda row: row["seed"])
    repeats = repeats if len(repeats) > 1 else [[row] for row in rows]
    return [fmean(capped(row["psnr"]) for row in repeat) for repeat in repeats]


def capped(psnr: float) -> float:
    return min(psnr, _EXACT_DB)


def _means(rows: list[Row]) -> dict[str, Any]:
    columns = ("ssim", "nrmse", "rate", "readings", "acquisition_time_s", "reconstruction_time_s")
    return {key: None if rows[0][key] is None else fmean(row[key] for row in rows) for key in columns}
