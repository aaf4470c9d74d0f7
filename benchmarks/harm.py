"""Do no harm: what correction and the check do to the part of the corpus that nothing was fitted on."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

from .corpus.cases import SOUND_CASES, SPOILED_CASES, draw_case
from .corpus.outcomes import Outcome, outcome_of
from .corpus.scenes import ORDINARY, PERIODIC
from .harness import Row, on_every_core


def run(data: Path | None) -> Iterator[Row]:
    sound, spoiled = (
        [each for each in on_every_core(partial(_outcome, is_spoiled), range(count)) if each]
        for is_spoiled, count in ((False, SOUND_CASES), (True, SPOILED_CASES))
    )
    yield from rows(sound, spoiled)


def _outcome(is_spoiled: bool, number: int) -> Outcome | None:
    return outcome_of(draw_case("unseen", number, is_spoiled))


def rows(sound: Sequence[Outcome], spoiled: Sequence[Outcome]) -> Iterator[Row]:
    good = [each for each in sound if each.psnr > 30]
    yield _share("Sound readings that correction costs over 0.5 dB", sound, lambda o: o.harm_db > 0.5, 0.2)
    yield _worst("Sound readings: the most that correction costs", sound, lambda o: o.harm_db, 3)
    yield _worst("Spoiled readings: the most that correction costs", spoiled, lambda o: o.harm_db, 1)
    for label, are_periodic, most in ("", False, 1), (" of periodic targets", True, 10):
        chosen = [each for each in good if (each.family in PERIODIC) == are_periodic]
        yield _share(f"Failed checks on sound images{label} above 30 dB", chosen, lambda o: o.warnings, most)
    ordinary = [each for each in sound if each.family in ORDINARY]
    yield _share("Cautions on sound photographs and heads", ordinary, lambda o: o.cautions, 1)
    yield _share("Spoiled readings that lose over 6 dB in silence", spoiled, is_silent, 0.5)
    everything = [*sound, *spoiled]
    yield _share("Verdicts that change with the method", everything, lambda o: not o.is_one_verdict, 0)
    yield _worst("Sound readings: the most below linear", sound, lambda o: o.below_linear_db, 1)


def is_silent(outcome: Outcome) -> bool:
    return outcome.lost_db > 6 and not (outcome.warnings or outcome.is_named)


def _share(work: str, outcomes: Sequence[Outcome], counts: Callable[[Outcome], object], most: float) -> Row:
    count = sum(bool(counts(each)) for each in outcomes)
    return Row(work, 100 * count / max(len(outcomes), 1), "%", None, most, f"{count} of {len(outcomes)}")


def _worst(work: str, outcomes: Sequence[Outcome], loss: Callable[[Outcome], float], most: float) -> Row:
    worst, over = max(outcomes, key=loss), sum(loss(each) > most for each in outcomes)
    return Row(work, loss(worst), "dB", None, most, f"{over} of {len(outcomes)} are over. {worst.name}")
