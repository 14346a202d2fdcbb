"""What a run keeps in the memory that it has. The shapes are made up, and nothing is solved."""

from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pypsa_robust.errors import InputError
from pypsa_robust.options import Options
from pypsa_robust.search.effort import bytes_needed, fewest_threads
from pypsa_robust.search.shape import Shape
from pypsa_robust.search.strategy import choose_strategy
from pypsa_robust.workers.resources import Resources

OPTIONS = Options(year_solver="highs")
GRID = Shape(
    rows=150_000,
    columns=500_000,
    snapshots=2920,
    capacities=150,
    has_costs=True,
    years=40,
    variables=550_000,
    linking=20,
)


def laptop(gigabytes, threads=2):
    return Resources(gigabytes * 1e9, gigabytes * 1e9, threads)


def test_less_memory_holds_fewer_years_at_once_and_then_keeps_none():
    ample, tight, least = (choose_strategy(GRID, OPTIONS, laptop(gb)) for gb in (32, 6.5, 3))
    assert ample.keep
    assert ample.merges_from > GRID.years
    assert tight.keep
    assert 2 <= tight.years_at_once < GRID.years
    assert not least.keep
    assert least.gap == ample.gap


def test_a_small_grid_of_which_few_years_fit_takes_the_large_route_and_says_what_would_help(caplog):
    small = replace(GRID, rows=40_000, columns=130_000, variables=140_000, snapshots=730, years=4)
    assert choose_strategy(small, OPTIONS, laptop(4)).route == "small"
    assert not caplog.text
    cramped = choose_strategy(small, OPTIONS, laptop(0.88))
    assert (cramped.route, cramped.samples) == ("large", False)
    advised = float(caplog.text.split("With ")[1].split()[0])
    assert choose_strategy(small, OPTIONS, laptop(advised)).samples


def test_a_refusal_names_the_limit_to_give_a_dask_worker():
    def workers(gigabytes):
        return Resources(8e9, 0.8 * gigabytes * 1e9, threads=1, processes=2, is_remote=True)

    with pytest.raises(InputError, match="dask worker --memory-limit") as refusal:
        choose_strategy(GRID, OPTIONS, workers(0.5))
    advised = float(str(refusal.value).split("--memory-limit ")[1].split("GB")[0])
    assert choose_strategy(GRID, OPTIONS, workers(advised)).threads == 1


def test_a_short_run_on_one_node_compiles_nothing():
    node = Shape(rows=17_520, columns=52_560, snapshots=8760, capacities=8, years=10)
    short, long = (choose_strategy(replace(node, years=n), OPTIONS, laptop(16)) for n in (10, 40))
    assert not any((short.compiled, short.barrier, short.extensive))
    assert long.compiled


def test_fewer_threads_are_used_before_a_run_is_refused():
    assert 1 <= choose_strategy(GRID, OPTIONS, laptop(3, threads=16)).threads < 16


def test_a_refusal_names_a_limit_that_fits():
    with pytest.raises(InputError, match=r"would fit with [\d.]+ GB") as refusal:
        choose_strategy(GRID, OPTIONS, laptop(1))
    advised = float(str(refusal.value).split("would fit with ")[1].split()[0])
    assert choose_strategy(GRID, OPTIONS, laptop(advised)).threads == 1


def test_workers_share_the_years_and_a_run_waits_for_enough_of_them():
    cluster = Resources(4e9, 4e9, threads=1, processes=10, is_remote=True)
    strategy = choose_strategy(GRID, OPTIONS, cluster)
    assert strategy.years_at_once >= GRID.years
    fewest = fewest_threads(GRID, strategy, cluster)
    needs = [
        bytes_needed(GRID, strategy, replace(cluster, processes=n)) for n in (fewest - 1, fewest)
    ]
    assert needs[0][1] > cluster.each >= needs[1][1]


@given(gigabytes=st.floats(3, 64), threads=st.integers(1, 16), processes=st.integers(1, 8))
def test_the_default_gap_does_not_depend_on_the_machine(gigabytes, threads, processes):
    machine = replace(laptop(gigabytes, threads), processes=processes)
    small = replace(GRID, rows=40_000, columns=130_000, variables=140_000, snapshots=730)
    shapes = replace(small, has_costs=False), small, GRID, replace(GRID, has_costs=False)
    gaps = [choose_strategy(shape, OPTIONS, machine).gap for shape in shapes]
    assert gaps == [1e-6, 1e-4, 1e-4, 0.01]


def test_prices_are_refused_where_the_default_gap_would_spoil_them():
    priced = OPTIONS.model_copy(update={"prices": True})
    assert choose_strategy(GRID, priced, laptop(32)).gap == 1e-5
    with pytest.raises(InputError, match=r"prices: .*`gap`"):
        choose_strategy(replace(GRID, has_costs=False), priced, laptop(32))
