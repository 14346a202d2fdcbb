import pypsa
import pytest

import pypsa_robust as pr
from pypsa_robust.years.labels import by_label
from tests.trust.islands import COST, assert_proven, islands, robustify


@pytest.mark.parametrize(
    ("paths", "labels"),
    [
        (["a/1987.nc", "b/1994.nc"], ["1987", "1994"]),
        (["r/w1987/networks/base.nc", "r/w1994/networks/base.nc"], ["w1987", "w1994"]),
        (["dry/a/base.nc", "dry/b/base.nc", "wet/a/base.nc"], ["dry/a", "dry/b", "wet/a"]),
        (["r/x/n/base.nc", "r/y/z/n/base.nc"], ["x", "y/z"]),
    ],
)
def test_files_are_labelled_by_the_part_of_the_path_that_differs(paths, labels):
    assert list(by_label(paths)) == labels


def test_one_file_named_twice_is_refused():
    with pytest.raises(pr.InputError, match="Two years are labelled 'base'"):
        by_label(["1987/base.nc", "1987/../1987/base.nc"])


def test_a_network_collection_is_a_source():
    result = robustify(pypsa.NetworkCollection(list(islands().values())))
    assert_proven(result, COST)
    assert list(result.summary["unserved_mwh"]) == ["bright", "dull"]


def test_a_folder_of_netcdf_files_stands_for_them_unless_it_has_tables(tmp_path):
    for name in ("years/1987.nc", "years/1985.nc", "tables/buses.csv", "tables/old.nc"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    assert list(by_label([tmp_path / "years", tmp_path / "tables"])) == ["1985", "1987", "tables"]
