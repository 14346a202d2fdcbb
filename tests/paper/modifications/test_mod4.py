import pytest

from tests.by_hand import looped, with_hydrogen


@pytest.mark.parametrize("engine", ["fast", pytest.param("plain", marks=pytest.mark.slow)])
@pytest.mark.thorough
def test_mod4_builds_the_turbine_but_not_its_fuel(engine):
    # 12 MW out take a turbine of 24 MW in. The cavern still holds only 10 MWh worth.
    years = {"mild": with_hydrogen([1, 0]), "cold": with_hydrogen([1, 0], [0, 12])}
    run = looped(years, "mod4", engine=engine)
    assert run.costs == pytest.approx([500 + 40 + 20 + 2, 500 + 40 + 24 + 2], rel=1e-5)
    assert run.failing == pytest.approx({"cold": 2}, rel=1e-3)
    assert run.outcome.stopped == "stalled"
