import pytest

from pypsa_robust.paper.journal import idle_iterations


@pytest.mark.parametrize(
    ("failures", "idle"),
    [
        pytest.param([{"a": 100}, {"a": 99}, {"a": 98}], 2, id="creeping"),
        pytest.param([{"a": 100}, {"a": 99}, {"a": 50}], 0, id="closing"),
        pytest.param([{"a": 9, "b": 9}, {"a": 9, "b": 9}, {"a": 9}], 0, id="one passes"),
        pytest.param([{"a": 1}, {"b": 9}, {"a": 90}, {"a": 40}], 0, id="closing after a relapse"),
        pytest.param([{"a": 9}, {"b": 9}] * 6, 6, id="cycling"),
    ],
)
def test_iterations_are_idle_unless_some_year_gains(failures, idle):
    assert idle_iterations(failures) == idle
