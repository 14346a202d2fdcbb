import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pypsa_robust.paper.weather import overlap

lengths = st.lists(st.floats(0.25, 24), min_size=1, max_size=9).map(np.array)


def test_a_leap_years_last_day_wraps_round_and_keeps_its_hours_of_the_day():
    shared = overlap(np.ones(8760), np.ones(8784))
    assert list(shared.argmax(axis=0)) == [*range(8760), *range(24)]


@given(lengths, lengths)
def test_every_hour_of_the_other_year_lands_somewhere(target, source):
    assert overlap(target, source).sum(axis=0) == pytest.approx(source)
