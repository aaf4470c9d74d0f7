"""What the rounds come to, in words, and the cheapest way to a target."""

import math
from collections import Counter

from .ranking import Round, Standing, grouped

_MOST_NAMES = 3


def verdict_of(rounds: list[Round]) -> list[str]:
    """A headline, then the sentences that qualify it."""
    if not rounds:
        return ["No verdict.", "The rivals finished no case in common."]
    contests = [round_ for round_ in rounds if len(round_.standings) > 1]
    if not contests:
        return [_span(rounds), "Nothing is ranked, as no two rivals met."]
    if all(round_.standings[0].psnr.margin is None for round_ in contests):
        return ["Too few cases to call a winner.", "Run two seeds or more.", _footing(contests)]
    if len(contests) == 1:
        return [result_of(contests[0]), _footing(contests)]
    return [*_tally(contests), _footing(contests)]


def result_of(contest: Round) -> str:
    """One sentence on a round of two rivals or more."""
    best, second = contest.standings[:2]
    if len(contest.leaders) == 1:
        return f"{best.name} wins, {second.behind} dB ahead of {second.name}."
    low, high = (f"{leader.psnr.mean:.1f}" for leader in (contest.leaders[-1], best))
    level = high if low == high else f"{low} to {high}"
    return f"{_listed([leader.name for leader in contest.leaders])} tie, at {level} dB."


def default_target(rounds: list[Round]) -> float:
    """3 dB below the best mean, which is twice its squared error, rounded down."""
    return math.floor(max((round_.standings[0].psnr.mean for round_ in rounds), default=3) - 3)


def cheapest(rounds: list[Round], target_psnr: float) -> dict[str, tuple[Round, Standing] | None]:
    """Under each condition, the setting whose mean reaches the target in the least time, or else readings."""
    is_timed = all(s.means["acquisition_time_s"] for round_ in rounds for s in round_.standings)
    cost = "acquisition_time_s" if is_timed else "readings"
    return {
        group[0].condition: min(
            ((round_, s) for round_ in group for s in round_.standings if s.psnr.mean >= target_psnr),
            key=lambda pair: (pair[1].means[cost], -pair[1].psnr.mean),
            default=None,
        )
        for group in grouped(rounds, lambda round_: round_.condition)
    }


def _span(rounds: list[Round]) -> str:
    worst, *_, best = sorted(rounds * 2, key=lambda round_: round_.standings[0].psnr.mean)
    low, high = worst.standings[0].psnr, best.standings[0].psnr
    if len(rounds) == 1:
        return f"The mean PSNR is {high} dB."
    return f"PSNR runs from {low.mean:.1f} dB at {worst.name} to {high.mean:.1f} dB at {best.name}."


def _tally(contests: list[Round]) -> list[str]:
    wins = Counter(contest.leaders[0].name for contest in contests if len(contest.leaders) == 1)
    ties = len(contests) - wins.total()
    if not wins:
        return [f"All {len(contests)} rounds are ties."]
    (first, most), *others = wins.most_common()
    if most == len(contests):
        leads = [contest.standings[1].behind.mean for contest in contests]
        return [f"{first} wins all {most} rounds, by {min(leads):.1f} to {max(leads):.1f} dB."]
    parts = [f"{first} wins {most} of {len(contests)} rounds"]
    if others:
        parts.append(_listed([f"{name} wins {count}" for name, count in others]))
    if ties:
        parts.append("1 is a tie" if ties == 1 else f"{ties} are ties")
    return ["; ".join(parts) + "."]


def _footing(contests: list[Round]) -> str:
    if unequal := sum(not contest.equal_in for contest in contests):
        where = "" if unequal == len(contests) else f" in {unequal} of {len(contests)} rounds"
        return f"Rivals took neither equal readings nor equal time{where}, so weigh each result by its cost."
    always = [cost for cost in contests[0].equal_in if all(cost in contest.equal_in for contest in contests)]
    return f"Rivals met at equal {' and '.join(always) or 'readings or time'}."


def _listed(names: list[str]) -> str:
    if len(names) > _MOST_NAMES + 1:
        names = [*names[:_MOST_NAMES], f"{len(names) - _MOST_NAMES} more"]
    comma = "; " if any("," in name for name in names) else ", "
    return names[0] if len(names) == 1 else f"{comma.join(names[:-1])} and {names[-1]}"
