import numpy as np
import pytest

from pypsa_robust.options import Options
from pypsa_robust.program.template import Program
from pypsa_robust.proof import RejectedError, check_series
from pypsa_robust.search.models import Models
from pypsa_robust.workers.resources import Resources
from pypsa_robust.years.networks import NetworkYears
from tests.systems import hydrogen_system
from tests.years.grids import grid, table


def test_exchanging_series_gives_the_model_that_pypsa_would_build():
    years = NetworkYears(hydrogen_system(3, years=2, steps=16))
    template, built = (Program.build(years.network(label), None) for label in years.labels)
    series = years.series("2002")
    assert template.accepts(series)
    patched = template.with_series(series).split
    assert patched.operation.upper.slope.shape == built.split.operation.upper.slope.shape
    x = np.random.default_rng(0).uniform(1, 100, len(patched.first_stage))
    ours, theirs = patched.operation, built.split.operation
    assert (ours.matrix != theirs.matrix).nnz == 0
    np.testing.assert_array_equal(ours.row_upper, theirs.row_upper)
    np.testing.assert_allclose(ours.upper.at(x), theirs.upper.at(x))
    assert not np.allclose(ours.upper.at(x), template.split.operation.upper.at(x))


def with_rivers(*inflows, cyclic=False):
    years = {}
    for number, lake in enumerate(inflows):
        n = years[str(number)] = grid()
        n.snapshot_weightings["stores"] = [1.0, 2.0, 3.0]
        units = n.c["StorageUnit"]
        units.static["cyclic_state_of_charge"] = cyclic
        units.static["state_of_charge_initial"] = 0.25
        units.dynamic["inflow"] = table(n, lake=lake)
    return NetworkYears(years)


@pytest.mark.parametrize("cyclic", [True, False])
@pytest.mark.thorough
def test_exchanging_inflow_gives_the_model_that_pypsa_would_build(cyclic):
    years = with_rivers([1.0, -0.1, 2.0], [0.3, -0.2, 7.0], cyclic=cyclic)
    template, built = (Program.build(years.network(label), None) for label in years.labels)
    series = years.series("1")
    assert template.accepts(series)
    patched = template.with_series(series)
    ours, theirs = patched.split.operation, built.split.operation
    np.testing.assert_allclose(ours.row_lower, theirs.row_lower, rtol=1e-14)
    np.testing.assert_allclose(ours.row_upper, theirs.row_upper, rtol=1e-14)
    np.testing.assert_array_equal(ours.upper.constant, theirs.upper.constant)
    check_series(patched.split, patched.network, series)
    with pytest.raises(RejectedError, match="inflow of lake"):
        check_series(template.split, template.network, series)


def test_inflow_that_could_not_be_spilled_is_not_exchanged():
    years = with_rivers([1.0, 0.0, 2.0], [1.0, 0.5, 2.0], [0.0, 0.0, 2.0])
    template = Program.build(years.network("0"), None)
    assert not template.accepts(years.series("1"))
    assert template.accepts(years.series("2"))
    forced = template.with_series(years.series("1"))
    with pytest.raises(RejectedError, match="inflow of lake"):
        check_series(forced.split, forced.network, years.series("1"))


@pytest.mark.parametrize("cyclic", [True, False])
def test_years_share_one_model_though_their_rivers_run_dry_at_other_times(cyclic):
    years = with_rivers([1.0, 0.0, -0.1], [0.0, 0.5, 2.0], cyclic=cyclic)
    models = Models(years, Options(year_solver="highs"), (), Resources.local(1, None))
    for label in years.labels:
        program, series = models.program(label), years.series(label)
        assert program.split.operation.matrix is models.template.split.operation.matrix
        check_series(program.split, program.network, series)
    kept = models.template.network.c["StorageUnit"].dynamic["inflow"]
    assert kept["lake"].tolist() == [1.0, 0.0, -0.1]
