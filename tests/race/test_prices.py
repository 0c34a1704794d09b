"""When a further fit of a near tie is not worth its cost."""

from dataclasses import replace

import numpy as np
import pytest

from sksearch._fold_groups import FoldGroups
from sksearch._policy.protocol import PolicyOptions
from sksearch._policy.rungs import Rungs
from sksearch._race.layout import Layout, RaceSettings
from sksearch._space.candidates import Candidates, Sampler
from sksearch._space.space import Space
from sksearch._surrogate.beliefs import Beliefs
from sksearch._trials import Observation

SPACE = Space({"a": range(8), "b": range(8)})


def test_very_bad_settings_do_not_make_a_large_validation_set_seem_noisy():
    def doubt_about_a_good_setting(n_rows):
        candidates, folds = Candidates(SPACE), FoldGroups([n_rows] * 3, racing=True)
        tried = candidates.add_grid()[::3]
        scores = [1 - 0.05 * 1.5 ** candidates.params[each]["a"] for each in tried]
        beliefs = Beliefs(candidates, folds, best_possible=1)
        seen = [Observation(each, 1, n % 3, scores[n]) for n, each in enumerate(tried)]
        assert beliefs.update(seen, full=1)
        best = [tried[np.argmax(scores)]]
        return beliefs.predict(beliefs.codes(best), best).sd()[0]

    assert doubt_about_a_good_setting(10_000) < doubt_about_a_good_setting(30) / 2


def test_a_full_fit_must_gain_more_only_where_folds_and_a_very_cheap_rung_both_save():
    usual = RaceSettings(opening=1, price=0.05)

    def rise(lowest, n_folds=3, settings=usual):
        sampler, folds = Sampler(Candidates(SPACE), 0), FoldGroups([9] * n_folds, racing=True)
        with_rung, without = (
            Layout(sampler, Rungs(each, 27, 3), folds, PolicyOptions(), settings).price
            for each in (lowest, 27)
        )
        return with_rung / without

    assert rise(lowest=1) > 1.5
    assert rise(lowest=9) == pytest.approx(1, abs=0.1)
    assert rise(1, n_folds=1) == rise(1, settings=replace(usual, has_noisy_fits=True)) == 1
