import numpy as np
import pytest
import random_boreholes

from tomoctl.beds.chain import run_chain
from tomoctl.beds.posterior import traced
from tomoctl.beds.sampling import WaveTimes, sample
from tomoctl.core.jit import kernel
from tomoctl.inverse.noise_level import NoiseLevel
from tomoctl.model.domain import Domain
from tomoctl.survey.downhole import BoreholeSurvey, sees_only_depth


@kernel
def _times(tops, model, picks, rows, misses):
    traced(tops, model, picks, rows, misses)


def arrivals(survey, times):
    ends = np.c_[survey.depths * survey.level, survey.depths]
    hole = BoreholeSurvey(ends, np.full(len(ends), survey.offset))
    return WaveTimes(hole, times, NoiseLevel(np.ones(len(ends))))


@pytest.mark.slow
def test_times_and_lengths_are_those_of_snell_and_of_head_waves():
    rng, heads = np.random.default_rng(0), 0
    for _ in range(30):
        ground = random_boreholes.profile(rng)
        picks = np.zeros((20, 6))
        picks[:, :2], picks[:, 2] = np.sort(rng.uniform(0, 33, (20, 2))), rng.uniform(0.1, 60, 20)
        picks[:6, 1] = picks[:6, 0]
        tops, model = np.r_[-np.inf, ground.tops[1:], np.inf], np.append(1 / ground.vs, 0)
        rows, misses = np.zeros((20, len(model))), np.zeros(20)
        _times(tops, model, picks, rows, misses)
        true = [ground.time("vs", *pick[:3]) for pick in picks]
        np.testing.assert_allclose(-misses, true, rtol=2e-5)
        np.testing.assert_allclose(rows @ model, true, rtol=5e-3)  # by Fermat's principle
        heads += np.sum(np.count_nonzero(rows[:6, :-1], axis=1) > 1)
    assert heads > 30


@pytest.mark.slow
def test_with_one_pick_at_the_very_top_a_chain_gives_back_its_prior():
    """Interfaces have a geometric count and uniform depths, and three in five are shared."""
    picks = np.tile([0, 1e-9, 0, 1e-9, 26, 0], (2, 1))
    priors = np.tile([[0.0, 1, 0, 0], [0, 1, 0, 0], [np.log(0.3), 1, 1, -1]], (2, 1, 1))
    kept = [np.full((4000, 2, 40), np.inf), np.zeros((4000, 2, 40))]
    kept += [np.zeros((4000, 2, 3)), np.zeros((4000, 2))]
    run_chain(0, 1000, 300, picks, np.arange(3), priors, 1e-15, 10.0, *kept)
    p, s = kept[0][:, 0, 1:], kept[0][:, 1, 1:]
    shared = np.sum(np.isfinite(p)[..., None] & (p[..., None] == s[:, None]), axis=(1, 2))
    counts = np.isfinite(p).sum(axis=1) + np.isfinite(s).sum(axis=1) - shared
    assert np.mean(counts == 0) == pytest.approx(0.15, abs=0.03)
    assert np.mean(counts < 4) == pytest.approx(1 - 0.85**4, abs=0.07)
    assert shared.sum() / counts.sum() == pytest.approx(0.6, abs=0.03)
    assert np.mean(p[np.isfinite(p)] < 2.5) == pytest.approx(0.25, abs=0.03)
    jumps = np.diff(np.log(kept[1][np.isfinite(p[:, 0]), 0, :2]))
    assert np.quantile(jumps, [0.25, 0.75]) == pytest.approx([-0.315, 0.115], abs=0.03)


@pytest.mark.slow
def test_the_order_of_the_picks_changes_nothing():
    survey = random_boreholes.survey(3)
    order = np.random.default_rng(0).permutation(len(survey.depths))
    (plain,) = sample([arrivals(survey, survey.ts)])
    (mixed,) = sample([arrivals(survey._replace(depths=survey.depths[order]), survey.ts[order])])
    np.testing.assert_allclose(mixed.tops, plain.tops)
    np.testing.assert_allclose(mixed.residual, plain.residual[order], atol=1e-9)


def test_interval_velocities_are_those_of_a_spreadsheet():
    for level in (False, True):
        survey = random_boreholes.survey(1, level)
        rows = arrivals(survey, survey.ts).hole.interval_velocities(survey.ts)
        edges, speeds = survey.interval_velocities("vs")
        np.testing.assert_allclose(rows[:, 2], speeds)
        np.testing.assert_allclose(rows[1:, 0], edges[1:-1])


def _pairs(sources, receivers):
    return np.repeat(sources, len(receivers), axis=0), np.tile(receivers, (len(sources), 1))


HOLE = np.c_[np.zeros(12), np.arange(1.0, 13)]
LAYOUTS = {
    "downhole": (_pairs([[2.0, 0]], HOLE), True),
    "uphole": (_pairs([[2.0, 0]], HOLE)[::-1], True),
    "blows on either side": (_pairs([[2.0, 0], [-2, 0]], HOLE), True),
    "a leaning cone": (_pairs([[1.0, 0]], HOLE + HOLE[:, 1:] * [0.1, 0]), True),
    "level shots": ((HOLE, np.add(HOLE, [3, 0.02])), True),
    "three holes": (
        (np.tile(HOLE, (2, 1)), np.vstack([np.add(HOLE, [x, 0]) for x in (3, 6)])),
        True,
    ),
    "fans": (_pairs(HOLE, np.add(HOLE, [5, 0])), False),
    "walkaway": (_pairs(HOLE[:4, ::-1], HOLE), False),
    "one shot down a slope": (_pairs([[0.0, 0]], HOLE[:, 1:] * [2, 0.8]), False),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_which_surveys_cannot_see_sideways(name):
    ends, level = LAYOUTS[name]
    assert sees_only_depth(Domain(0), *ends) == level
