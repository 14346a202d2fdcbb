from dataclasses import replace

import numpy as np
import pytest

from pypsa_robust.program.block import Costless
from pypsa_robust.proof import (
    TOLERANCE,
    Evaluation,
    RejectedError,
    Tolerance,
    check_cut,
    check_schedule,
)
from tests.trust.islands import islands

SIZES = {"solar": 28, "diesel": 12}
SERVED = {"solar": [0, 7, 10, 7], "diesel": [12, 3, 0, 3]}


def checked(paper, sizes=SIZES, **changes):
    return check_schedule(paper.year, paper.design(**sizes), paper.schedule(**SERVED | changes))


def test_the_cost_is_computed_from_the_schedule(dull):
    schedule = checked(dull)
    assert (schedule.cost, schedule.unserved, schedule.share) == (50 * 18, 0, 0)
    assert schedule.violation < 1e-15


def test_shedding_is_counted_as_unserved_energy_and_has_no_price(dull):
    schedule = checked(dull, diesel=[10, 3, 0, 3], shed=[2, 0, 0, 0])
    assert (schedule.cost, schedule.unserved) == (50 * 16, 2)
    assert schedule.share == pytest.approx(2 / 42)


def test_shedding_that_the_rows_do_not_need_counts_as_none(dull):
    assert checked(dull, shed=1e-10).unserved == 0


@pytest.mark.parametrize(
    "changes",
    [
        pytest.param({"diesel": [11.999, 3, 0, 3]}, id="too little"),
        pytest.param({"solar": [0, 7, 10.001, 7]}, id="too much"),
        pytest.param({"solar": [0, 7, 9.999, 7], "diesel": [12, 3, 1e-3, 3]}, id="over the cap"),
        pytest.param({"solar": [1, 7, 10, 7], "diesel": [11, 3, 0, 3]}, id="sun at night"),
        pytest.param({"solar": [0, 7, 11, 7], "diesel": [12, 3, -1, 3]}, id="negative output"),
        pytest.param({"solar": [0, 7, 11, 7], "shed": [0, 0, -1, 0]}, id="negative shedding"),
        pytest.param({"sizes": SIZES | {"diesel": 11.999}}, id="beyond the design"),
    ],
)
def test_a_schedule_that_misses_a_row_or_a_bound_is_rejected(dull, changes):
    with pytest.raises(RejectedError, match="misses a constraint"):
        checked(dull, **changes)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_schedule_with_a_value_that_is_no_number_is_rejected(dull, value):
    with pytest.raises(RejectedError, match="incomplete"):
        checked(dull, diesel=[value, 3, 0, 3])


def test_a_schedule_for_a_smaller_model_is_rejected(dull):
    with pytest.raises(RejectedError, match="incomplete"):
        check_schedule(dull.year, dull.design(**SIZES), dull.schedule(**SERVED)[:-1])


def test_rounding_is_accepted_and_reported_as_a_share_of_the_rows_scale(dull):
    schedule = checked(dull, solar=[0, 7, 10 - 1e-8, 7])
    assert schedule.violation == pytest.approx(1e-8 / 10.5, rel=1e-2)
    assert schedule.violation < TOLERANCE


def test_the_proposal_is_left_as_it_was(dull):
    y = dull.schedule(**SERVED, shed=1e-10)
    check_schedule(dull.year, dull.design(**SIZES), y)
    assert y.tolist() == dull.schedule(**SERVED, shed=1e-10).tolist()


def test_each_row_is_judged_on_its_own_scale(on_paper):
    paper = on_paper(islands(mw=1e6, tonne=1e-9)["dull"])
    x, y = 1e6 * paper.design(**SIZES), 1e6 * paper.schedule(**SERVED)
    # 0.01 in a load of 1e7 is rounding, but 1e-15 in a cap of 1.44e-8 is a fault.
    rounded = y - paper.schedule(solar=[0, 0, 1e-2, 0])
    assert check_schedule(paper.year, x, rounded).unserved == 0
    overdrawn = y + paper.schedule(solar=[0, 0, -1.25, 0], diesel=[0, 0, 1.25, 0])
    with pytest.raises(RejectedError, match="misses a constraint"):
        check_schedule(paper.year, x, overdrawn)


def test_a_free_capacity_is_unlimited_and_comes_back_at_the_size_that_is_used(dull):
    free = dull.design(solar=1, diesel=0).astype(bool)
    paper = replace(dull, year=replace(dull.year, costless=Costless(free, free)))
    used = checked(paper, {"solar": 0, "diesel": 15}).used
    assert used.tolist() == dull.design(solar=28, diesel=15).tolist()


def verdict(dull, schedules, prices=None, share=TOLERANCE):
    cuts = [] if prices is None else [check_cut(dull.year, "unserved", dull.duals(prices))]
    x = dull.design(solar=28, diesel=10)
    found = Evaluation.of(dull.year, x, Tolerance(share, by_bus=False), schedules, cuts)
    return found.passes, found.fails


def test_a_year_passes_by_a_schedule_fails_by_a_cut_and_is_otherwise_undecided(dull):
    sheds = checked(dull, {"solar": 28, "diesel": 10}, diesel=[10, 3, 0, 3], shed=[2, 0, 0, 0])
    assert verdict(dull, [sheds], share=0.05) == (True, False)
    assert verdict(dull, [sheds], prices=[1, 0, 0, 0]) == (False, True)
    assert verdict(dull, [sheds]) == (False, False)
    assert verdict(dull, [sheds], prices=[0, 0, 1, 0]) == (False, False)
    assert verdict(dull, []) == (False, False)
