"""The judges accept true figures, and each of their claims fails on falsified ones."""

from contextlib import suppress
from copy import deepcopy

import numpy as np
import pandas as pd
import pytest

from tests.tester.examine import quiet
from tests.tester.figures.builds import building_once
from tests.tester.figures.claims import Claims
from tests.tester.figures.examine import examine_figures
from tests.tester.figures.systems import SHARES
from tests.tester.figures.topics import TOPICS, topic_of
from tests.tester.program import OracleError

#: Seeds whose systems, between them, give each judge something to compare.
CASES = [
    ("summary", 0),
    ("prices", 3),
    ("standard", 5),
    ("standard", 6),
    ("standard", 7),
    ("refusals", 8),
    ("check", 9),
    ("kept-options", 11),
    ("lulls", 12),
    ("samples", 13),
    ("bounds", 14),
    ("alternatives", 15),
    ("reliability", 16),
    ("sweep", 17),
    ("outages", 38),
    ("planning", 19),
    ("periods", 0),
    ("carry-over", 0),
    ("carry-over", 2),
]
_OTHER_WORD = {"robust": "adequate", "adequate": "robust", "2001": "2002", "2002": "2001"}


def asked(name, seed, without=()):
    case = TOPICS[name].case(seed, 60, without)
    with quiet(), building_once():
        assert case.system is None or case.plain.optimum
        return case, TOPICS[name].ask(case)


def judged(name, case, found, claims):
    with quiet():
        TOPICS[name].judge(claims, case, found)
    return claims


def falsified(value, rng, share):
    """Return a copy of some figures in which about this share are false."""
    if isinstance(value, dict):
        return {key: falsified(own, rng, share) for key, own in value.items()}
    if isinstance(value, pd.DataFrame):
        table = value.iloc[:-1].copy() if rng.random() < share / 4 else value.copy()
        for column in table:
            table[column] = falsified(table[column], rng, share)
        return table
    if rng.random() > share:
        return value
    if isinstance(value, list) and not any(isinstance(own, float) for own in value):
        return [year for year in ("2001", "2002") if year not in value]
    if value is None or isinstance(value, str):
        return rng.choice([_OTHER_WORD.get(value, "?"), "not_robust", "refused", None])
    values = np.asarray(value)
    if values.dtype == bool:
        values = ~values
    elif values.dtype.kind in "if":
        size, change = (
            abs(values[np.isfinite(values)]).max(initial=1),
            rng.choice([-0.9, -0.3, 0.3, 9]),
        )
        values = values + change * size * rng.uniform(0.5, 1, values.shape)
    else:
        return value.replace({"robust": "not_robust"})
    return pd.Series(values, value.index) if isinstance(value, pd.Series) else values[()]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "seed"), CASES)
def test_every_claim_fails_on_some_falsified_figures(name, seed):
    case, found = asked(name, seed)
    honest, rng = judged(name, case, found, Claims()), np.random.default_rng(0)
    assert honest.compared
    assert not honest.false
    # Some claims fail only on figures that are false in a particular way. See the test below.
    wanted = {claim for claim in honest.compared if claim.split(": ")[-1] not in _PARTICULAR}
    caught = Claims()
    for _ in range(300):
        # A falsified table may not even have the right form. The tester reports that too.
        with suppress(LookupError, TypeError, ValueError, AttributeError, OracleError):
            judged(name, case, falsified(found, rng, rng.choice([0.03, 0.1, 0.3])), caught)
        if caught.false.keys() >= wanted:
            break
    assert not wanted - caught.false.keys()


@pytest.fixture(scope="module")
def priced():
    """A run with prices on the smallest system: wind, PV and gas at one bus."""
    return asked("prices", 3, without=list(SHARES))


def test_true_figures_are_accepted(priced):
    claims = judged("prices", *priced, Claims())
    assert not claims.false
    assert {"premium", "marginal_price", "binding_years has each"} <= set(claims.compared)


def _scale(*path):
    def change(found):
        for key in path[:-1]:
            found = found[key]
        found[path[-1]] = found[path[-1]] * 1.002

    return change


def _summary(**figures):
    return lambda found: found["summary"].update(figures)


def _raise_premium(found):
    found["summary"]["premium"] += 1e-3


def _shed_at_a_bus_without_demand(found):
    row = {"design": "final", "year": "2001", "day": 1, "snapshot": "2001-01-01", "bus": "nowhere"}
    found["tables"]["unserved"] = pd.DataFrame([row | {"unserved_mw": 1.0, "unserved_mwh": 1.0}])


def _burn_gas_while_the_wind_blows(found):
    power = found["network"]["series"]["Generator-p"]
    moved = np.minimum(power["gas"].max() - power["gas"], power["wind 0"] + power["pv"])
    power[["wind 0", "pv"]] *= (
        (1 - moved / (power["wind 0"] + power["pv"])).fillna(1).to_numpy()[:, None]
    )
    power["gas"] += moved


_PARTICULAR = {
    "a year's operating_cost": _scale("tables", "years", "operating_cost"),
    "operating_cost": _scale("summary", "operating_cost"),
    "lost_load_cost": _summary(lost_load_cost=1e4),
    "unserved adds up": _shed_at_a_bus_without_demand,
    "only demand is shed": _shed_at_a_bus_without_demand,
    "dispatch is cheapest": _burn_gas_while_the_wind_blows,
    "prices exist": _summary(price_weights={}),
}
_SLIGHT = {
    "demand_mwh": _scale("tables", "years", "demand_mwh"),
    "statistics": _scale("network", "capex"),
    "dispatch is feasible": _scale("network", "series", "Generator-p"),
    "marginal_price": _scale("prices"),
    "premium": _raise_premium,
    "binding_years has each": _summary(binding_years=[]),
}


@pytest.mark.parametrize(("claim", "falsify"), (_PARTICULAR | _SLIGHT).items())
def test_a_slightly_wrong_figure_is_caught(priced, claim, falsify):
    case, found = priced[0], deepcopy(priced[1]) | {"operated": {}}
    falsify(found)
    false = judged("prices", case, found, Claims()).false
    assert claim in {name.split(": ")[-1] for name in false}


def test_220_seeds_draw_every_topic_and_feature_several_times():
    topics = pd.Series([topic_of(seed) for seed in range(220)])
    systems = [TOPICS[name].case(seed, 60).system for seed, name in topics.items()]
    features = pd.Series([name for system in systems if system for name in system.features])
    assert topics.value_counts().reindex(list(TOPICS), fill_value=0).min() >= 10
    assert features.value_counts().reindex(list(SHARES), fill_value=0).min() >= 2


@pytest.mark.slow
def test_models_that_are_built_once_give_the_same_comparisons():
    once, anew = (examine_figures(11, rebuild=rebuild) for rebuild in (False, True))
    assert (once.findings, once.compared) == (anew.findings, anew.compared)
