import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from pypsa_robust.proof import RejectedError, check_cut
from tests.trust.islands import islands


def plane(paper, cut):
    """Return a cut's constant, and its slopes in solar and in diesel."""
    units = paper.design(solar=1, diesel=0), paper.design(solar=0, diesel=1)
    return pytest.approx([cut.constant, *(cut.gradient @ unit for unit in units)])


def test_a_price_on_the_night_proves_that_diesel_must_meet_its_load(dull):
    cut = check_cut(dull.year, "unserved", dull.duals([1, 0, 0, 0]))
    assert (cut.year, cut.kind) == ("dull", "unserved")
    assert plane(dull, cut) == [12, 0, -1]
    assert cut.at(dull.design(solar=99, diesel=10)) == pytest.approx(2)


def test_a_price_on_the_cap_proves_that_solar_must_give_the_rest(dull):
    cut = check_cut(dull.year, "unserved", dull.duals([1, 1, 0, 1], cap=1 / 0.8))
    assert plane(dull, cut) == [32 - 18, -0.5, 0]


def test_the_hourly_prices_prove_the_fuel_cost(dull):
    cut = check_cut(dull.year, "cost", dull.duals([50, 50, 0, 50]))
    assert plane(dull, cut) == [50 * 32, -25, 0]


def test_prices_that_are_too_high_give_a_weaker_cut_and_not_a_higher_one(dull):
    cut = check_cut(dull.year, "cost", dull.duals([500, 500, 0, 500]))
    assert cut.at(dull.design(solar=28, diesel=12)) < 50 * 18


def test_a_price_of_the_wrong_sign_on_a_cap_is_left_out(dull):
    cut = check_cut(dull.year, "cost", dull.duals([50, 50, 0, 50], cap=-7))
    assert plane(dull, cut) == [50 * 32, -25, 0]


def test_the_cut_of_a_design_that_just_serves_proves_no_shortfall(dull):
    cut = check_cut(dull.year, "unserved", dull.duals([0.1 + 0.2, 0, 0, 0]))
    assert -1e-9 < cut.at(dull.design(solar=28, diesel=12)) <= 0


@pytest.mark.parametrize("price", [np.nan, np.inf])
def test_duals_that_are_no_numbers_are_rejected(dull, price):
    with pytest.raises(RejectedError, match="incomplete"):
        check_cut(dull.year, "cost", dull.duals([price, 0, 0, 0]))


def test_duals_of_a_smaller_model_are_rejected(dull):
    with pytest.raises(RejectedError, match="incomplete"):
        check_cut(dull.year, "cost", dull.duals(1)[:-1])


@pytest.fixture(scope="module")
def unlimited(on_paper):
    """The dull island with columns that lack a bound: endless imports, and a store's power."""
    n = islands(tonne=1.0)["dull"]
    n.add("Generator", "ship", bus="island", p_nom=np.inf, p_max_pu=[0, 1, 1, 1], marginal_cost=80)
    store = {"e_nom_extendable": True, "e_cyclic": True, "standing_loss": 0.1, "capital_cost": 4}
    n.add("Store", "battery", bus="island", **store)
    return on_paper(n)


def least(year, x, kind):
    """Return a design's least cost or unserved energy, and the duals, by SciPy."""
    operation = year.operation
    upper, shift = operation.upper.at(x), operation.coupling @ x
    if kind == "cost":
        upper[year.shedding] = 0
    equal, matrix = operation.row_lower == operation.row_upper, sparse.csr_array(operation.matrix)
    assert np.isinf(operation.row_lower[~equal]).all()
    right = operation.row_upper - shift
    cost = operation.cost if kind == "cost" else operation.energy
    bounds = np.column_stack([operation.lower.at(x), upper])
    found = linprog(cost, matrix[~equal], right[~equal], matrix[equal], right[equal], bounds)
    duals = np.zeros(len(right))
    if found.status == 2:
        return np.inf, duals
    duals[equal], duals[~equal] = found.eqlin.marginals, found.ineqlin.marginals
    return found.fun, duals


def test_rounding_towards_a_missing_bound_costs_the_cut_next_to_nothing(unlimited):
    x = unlimited.design(solar=8, diesel=12, battery=3)
    value, duals = least(unlimited.year, x, "cost")
    rounded = duals + 1e-11 * np.arange(len(duals))
    assert value - 1e-6 < check_cut(unlimited.year, "cost", rounded).at(x) <= value


def test_a_price_above_that_of_an_endless_supply_is_rejected(unlimited):
    _, duals = least(unlimited.year, unlimited.design(solar=8, diesel=12, battery=3), "cost")
    with pytest.raises(RejectedError, match="beyond any limit"):
        check_cut(unlimited.year, "cost", 1.001 * duals)


@pytest.mark.parametrize("kind", ["cost", "unserved"])
@pytest.mark.parametrize("name", ["dull", "unlimited"])
def test_any_duals_give_a_cut_that_holds_for_every_design_or_are_rejected(name, kind, request):
    year, rng = request.getfixturevalue(name).year, np.random.default_rng(0)
    designs = rng.uniform(0, np.linspace(10, 60, 30)[:, None], (30, len(year.first_stage)))
    values, optimal = zip(*(least(year, x, kind) for x in designs), strict=True)
    size, accepted = np.abs(optimal).max(), 0
    assert size > 0
    for _ in range(300):
        noise = rng.normal(size=len(optimal[0])) * size * 10 ** rng.uniform(-14, 3)
        duals = rng.choice([1, 1, 0.5, 2, -1, 0]) * rng.choice(optimal) + noise
        try:
            cut = check_cut(year, kind, duals)
        except RejectedError:
            continue
        accepted += 1
        assert max(np.subtract([cut.at(x) for x in designs], values)) <= 1e-9 * size
    # Only a column without a bound gives a reason to reject duals.
    assert accepted in (range(10, 300) if name == "unlimited" else [300])
