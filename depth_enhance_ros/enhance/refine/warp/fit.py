"""Fitting a warp to views, and checking it on others."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ....common.arrays import Array
from ....sensor.warp import cosine_sum
from .cells import CELLS
from .equations import solve
from .viewpoints import NO_TERMS, Viewpoint

ENOUGH_VIEWS = 8
FOLDS = 4  # runs of consecutive views. Neighbours show the same things, so they are held out together
# To be confirmed, a warp must lower the held-out planes' squared misfit by this share, and lower it in most folds.
LEAST_GAIN, LEAST_FOLDS = 0.04, 3
NEGLIGIBLE = 2e-4  # RMS, in 1/m
# The planes are found again, with the warp so far, until that changes by less than this share of itself.
CONVERGED, MOST_ROUNDS = 0.1, 10
SLACK = 3.0  # times the last change, by which planes may bend more while the warp is unsettled


@dataclass(frozen=True)
class WarpFit:
    held_out: list[Array]  # for each view, the terms that the other folds gave
    gain: float  # the share by which those lower the views' squared misfit
    terms: Array  # all 0 unless they are confirmed

    @property
    def is_confirmed(self) -> bool:
        return bool(self.terms.any())


def fit_in_steps(views: Sequence[Viewpoint], earlier: Array = NO_TERMS) -> Iterator[WarpFit | None]:
    """Yields after each short piece of work: None, or a better fit. `earlier` are the terms of the fit before.

    The check uses the planes that were found without a warp. Those found with one would be chosen to agree with it.
    """
    evidence = [view.evidence for view in views]
    held_out, gains = list[Array](), []
    for fold in np.array_split(np.arange(len(views)), FOLDS):
        first, end = fold[0], fold[-1] + 1
        terms = solve(evidence[:first] + evidence[end:])
        held_out += [terms] * len(fold)
        gains.append(sum(each.gain(terms) for each in evidence[first:end]))
        yield None
    gain = sum(gains) / max(sum(each.misfit for each in evidence), 1e-30)
    terms = solve(evidence)
    # It takes less to keep a warp than to get one, or a faint one would come and go.
    is_flatter = gain > (LEAST_GAIN / 2 if earlier.any() else LEAST_GAIN)
    is_general = np.count_nonzero(np.greater(gains, 0)) >= LEAST_FOLDS
    if not (is_flatter and is_general and cosine_sum(terms, CELLS).std() > NEGLIGIBLE):
        yield WarpFit(held_out, gain, NO_TERMS)
        return
    if earlier.any():
        terms = earlier
    else:
        yield WarpFit(held_out, gain, terms)
    change = 0.0
    for _ in range(MOST_ROUNDS):
        offsets, evidence = cosine_sum(terms, CELLS), []
        for view in views:
            evidence.append(view.evidence_with(offsets, SLACK * change))
            yield None
        terms = solve(evidence)
        yield WarpFit(held_out, gain, terms)
        change = float(np.std(cosine_sum(terms, CELLS) - offsets))
        if change < CONVERGED * offsets.std():
            return


def fit_warp(views: Sequence[Viewpoint]) -> WarpFit:
    *_, last = filter(None, fit_in_steps(views))
    return last
