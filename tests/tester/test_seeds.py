import pytest

from tests.tester.examine import examine, examine_standard
from tests.tester.figures.examine import examine_figures

#: Small seeds that differ widely. `python -m tests.tester` runs any number.
SEEDS = (3, 12, 26)


def assert_no_findings(report):
    assert report.runs
    assert not report.findings, "\n".join([report.description, *map(str, report.findings)])


def test_a_small_random_system_gets_the_right_answer():
    assert_no_findings(examine(28, ["default", "large"], vary=False))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "strategy"),
    [
        pytest.param(17, "barrier", id="vast duals where an asset has no module"),
        pytest.param(27, "large", id="the proof that there is no design lies far out"),
        pytest.param(41, "segments", id="branch and bound that ends early"),
        pytest.param(45, "barrier", id="a costless asset in a design that fails"),
        pytest.param(57, "barrier", id="no design can operate a year"),
        pytest.param(61, "barrier", id="a costless store whose level drifts off"),
        pytest.param(65, "default", id="all stores are inactive"),
        pytest.param(77, "mod2", id="an asset with a cost curve is not free"),
        pytest.param(86, "default", id="an unbounded master with modules"),
        pytest.param(129, "segments", id="a design that no enlargement cures"),
        pytest.param(1196, "barrier", id="a slope of rounding asks for endless modules"),
        pytest.param(2203, "wide", id="a master that runs away after the proof"),
        pytest.param(190, "barrier", id="a cut that is all but flat"),
        pytest.param(244, "barrier", id="faint slopes in the proof that there is no design"),
        pytest.param(265, "default", id="vast cuts in a master with modules"),
        pytest.param(283, "large", id="one year may shed nothing, and others must"),
    ],
)
def test_rare_systems_get_the_right_answer(seed, strategy):
    assert_no_findings(examine(seed, [strategy], vary=False, time_limit=300))


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_random_systems_get_the_right_answer_by_every_strategy(seed):
    assert_no_findings(examine(seed))


@pytest.mark.thorough
def test_a_random_system_gets_the_right_answer_under_a_standard_and_risk():
    assert_no_findings(examine_standard(1, ["default", "barrier"]))


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("topic", "seed"), [("periods", 0), ("periods", 80), ("carry-over", 1), ("carry-over", 2)]
)
def test_linked_years_get_the_right_answer(topic, seed):
    assert_no_findings(examine_figures(seed, topic))
