import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from tomoctl.survey.pick_errors import PickingError, picking_error
from tomoctl.survey.picks import Picks, distinct_points


def along_a_line(shots, geophones, times):
    sources, receivers = (np.column_stack([x, np.zeros(len(x))]) for x in (shots, geophones))
    return Picks(sources, receivers, np.array(times), None, np.arange(len(times)))


def test_nothing_to_compare():
    assert picking_error(along_a_line([0, 0], [1, 2], [1.0, 2.0])) == PickingError(0, None, 0, None)


def test_one_pair_of_each_kind():
    found = picking_error(along_a_line([0, 5, 0, 0], [5, 0, 9, 9], [1.0, 1.2, 3.0, 3.6]))
    assert (found.reciprocal_pairs, found.repeated_pairs) == (1, 1)
    assert (found.reciprocal, found.repeated) == pytest.approx((0.2 / 2**0.5, 0.6 / 2**0.5))


def test_both_estimates_recover_the_noise_of_one_pick():
    rng = np.random.default_rng(3)
    shots, geophones = rng.integers(0, 80, (2, 12_000))
    times = 1 + np.abs(shots - geophones) + rng.normal(0, 0.05, 12_000)
    found = picking_error(along_a_line(shots, geophones, times))
    assert (found.reciprocal, found.repeated) == pytest.approx((0.05, 0.05), rel=0.05)


@given(arrays(float, (20, 3), elements=st.sampled_from([-1.5, 0.0, 2.0]), fill=st.nothing()))
def test_distinct_points_agrees_with_numpy(points):
    distinct, numbers = distinct_points(points)
    np.testing.assert_array_equal(distinct, np.unique(points, axis=0))
    np.testing.assert_array_equal(distinct[numbers], points)
