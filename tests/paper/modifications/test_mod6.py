import pytest

from tests.by_hand import looped, with_hydrogen


@pytest.mark.parametrize("engine", ["fast", pytest.param("plain", marks=pytest.mark.slow)])
def test_mod6_makes_the_fuel_but_not_its_turbine(engine):
    # 2 MWh more in the cavern take 4 MW more of wind and of electrolysis.
    years = {"mild": with_hydrogen([1, 0]), "cold": with_hydrogen([1, 0], [0, 12])}
    run = looped(years, "mod6", patience=1, engine=engine)
    assert run.costs == pytest.approx([500 + 40 + 20 + 2, 540 + 44 + 20 + 2.2], rel=1e-5)
    assert run.failing == pytest.approx({"cold": 2}, rel=1e-3)
    assert run.outcome.stopped == "stalled"
