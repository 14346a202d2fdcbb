"""Boxes on two capacities in whole MW, which cost 2 and 3 EUR and must reach 9.5 MW together."""

from dataclasses import replace

import numpy as np
import pytest

from pypsa_robust.proof import NEUTRAL, Boxes, RejectedError
from tests.proof.test_bounds import PEAK, TWO, certificate

HALF = replace(PEAK, constant=9.5)


def boxes(upper=(np.inf, np.inf)):
    whole = replace(TWO, integer=np.ones(2, dtype=bool), upper=np.array(upper, dtype=float))
    return Boxes(whole, {"a": 0.0}, NEUTRAL, {})


def test_the_bound_is_that_of_the_weakest_box():
    own = boxes()
    assert own.bound == -np.inf
    assert own.price(0, certificate((HALF, 2))) == 19
    few, many = own.split(0, 0, 9)
    assert own.price(many, certificate()) == 20
    assert own.bound == 19
    assert own.price(few, certificate((HALF, 3))) == 19.5
    assert own.bound == 19.5


def test_a_poor_certificate_does_not_lower_a_bound():
    own = boxes()
    own.price(0, certificate((HALF, 2)))
    assert own.price(0, certificate()) == 19


def test_only_a_box_without_a_design_can_be_ruled_out():
    own = boxes(upper=(20, 0.9))
    few, many = own.split(0, 0, 9)
    own.exclude(few, certificate((HALF, 1)))
    with pytest.raises(RejectedError):
        own.exclude(many, certificate((HALF, 1)))
    own.price(many, certificate())
    assert own.bound == 20


def test_a_split_beyond_a_box_adds_no_designs():
    own = boxes(upper=(5, 5))
    few, many = own.split(0, 1, 7)
    assert own.limits(few)[1].tolist() == [5, 5]
    own.exclude(many, certificate())
    assert own.bound == -np.inf
