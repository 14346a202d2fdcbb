import numpy as np
import pytest
from scipy import stats

from pypsa_robust.proof.standards import FAILING_SHARE, draws_without_failure, estimate, risk_of


@pytest.mark.parametrize("outages_a_draw", [0.01, 0.1, 0.2, 0.4, 5])
def test_the_bounds_hold_as_often_as_they_claim_even_if_few_draws_lose_load(outages_a_draw):
    random, weights = np.random.default_rng(0), [0.7, 0.3]
    counts = random.poisson(outages_a_draw, (2, 25, 4000))
    samples = 7 + random.gamma(counts, 500)
    _, low, high = estimate(weights, samples, np.full((2, 4000), 500.0), 0.025)
    true = 7 + 500 * outages_a_draw
    assert ((high < true) | (low > true)).mean() <= 0.05


def test_the_bounds_are_nearly_students_where_nothing_is_rare():
    own = np.random.default_rng(0).normal(100, 5, 1000)
    mean, low, high = estimate([1.0], own[None, :, None], np.zeros((1, 1)), 0.025)
    half = stats.t.ppf(0.975, 999) * stats.sem(own)
    assert (mean - low).item() == pytest.approx(half)
    assert half <= (high - mean).item() <= 1.2 * half


def test_draws_without_loss_leave_room_for_the_outages_that_poisson_allows():
    _, _, high = estimate([1.0], np.zeros((1, 100, 1)), np.array([[500.0]]), 0.025)
    assert stats.poisson.pmf(0, high.item() * 100 / (2 * 500)) == pytest.approx(0.025)


def test_all_looks_of_all_attempts_together_take_a_risk_of_one_in_twenty():
    total = sum(risk_of(attempt, look) for attempt in range(1, 200) for look in range(1, 200))
    assert 0.049 < total <= 0.05


def test_a_design_that_fails_too_often_rarely_passes_enough_draws():
    count = draws_without_failure([0.5, 0.25, 0.25], 0.025)
    assert 0.02 < (1 - FAILING_SHARE / 0.5) ** count <= 0.025
