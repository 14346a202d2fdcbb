import json
from pathlib import Path

import pytest

from pypsa_robust.results.summary import read_summary
from tests.refusals import problems_of

STORED = Path(__file__).parents[1] / "stored" / "v1" / "result" / "summary.json"
OPEN = {"undecided_years": ["2004"], "unserved_mwh": {"2004": None, "2005": 0.0, "2006": 1.0}}


def read_with(folder, keys):
    path = folder / "summary.json"
    path.write_text(json.dumps(json.loads(STORED.read_bytes()) | keys))
    return read_summary(path)


@pytest.mark.parametrize("keys", [OPEN, {"largest_violation": None}, {"largest_violation": 1e-9}])
def test_the_optional_keys_are_kept(keys, tmp_path):
    assert keys.items() <= read_with(tmp_path, keys).items()


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({"undecided_years": "2004"}, "undecided_years is wrong"),
        ({"undecided_years": ["1999"]}, "unserved_mwh.1999 is missing"),
        ({"undecided_years": ["2004"]}, "unserved_mwh.2004 is a number"),
        (OPEN | {"failing_years": ["2004"]}, "failing_years has 2004"),
        (OPEN | {"status": "robust"}, "status is robust"),
        ({"largest_violation": -1.0}, "largest_violation is wrong"),
        ({"largest_violation": "small"}, "largest_violation is wrong"),
    ],
)
def test_optional_keys_that_are_wrong_or_contradict_others_are_refused(keys, says, tmp_path):
    (problem,) = problems_of(read_with, tmp_path, keys)
    assert says in problem
