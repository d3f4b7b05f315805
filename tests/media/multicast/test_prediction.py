import numpy as np
import pytest

from minicast.media.sphere.geometry import FieldOfView, Grid
from minicast.media.sphere.head import HeadTrace
from minicast.media.sphere.prediction import viewing_probabilities


def predicted(times_s, yaws_deg):
    head = HeadTrace(np.array(times_s, float), np.array(yaws_deg, float), np.zeros(len(times_s)))
    return viewing_probabilities(head, 20, 2, Grid(4, 1), FieldOfView(40, 40)).tolist()


def test_a_still_head_is_expected_to_stay_whatever_it_does_later():
    assert predicted([0, 20, 21, 60], [45, 45, -135, -135]) == [0, 0, 1, 0]


def test_a_head_that_has_been_turning_may_turn_as_far_either_way():
    assert predicted([0, 20], [45 - 900, 45]) == pytest.approx([0, 10 / 21, 1 / 21, 10 / 21])
