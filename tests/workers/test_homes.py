from collections import Counter

from pypsa_robust.workers.homes import Homes

YEARS = [str(year) for year in range(12)]


def settled(homes, threads, labels=YEARS):
    moved = homes.follow(threads)
    for label in moved:
        del homes.of[label]
    for label in labels:
        homes.place(label, labels)
    return moved, Counter(homes.of.values())


def test_years_are_shared_by_threads_and_only_the_surplus_moves():
    homes = Homes()
    assert settled(homes, {"a": 1, "b": 2})[1] == {"a": 4, "b": 8}
    assert homes.is_uneven(YEARS, {"a": 1, "b": 2, "c": 1})
    moved, held = settled(homes, {"a": 1, "b": 2, "c": 1})
    assert (len(moved), held) == (3, {"a": 3, "b": 6, "c": 3})
    assert settled(homes, {"a": 1, "c": 1})[1] == {"a": 6, "c": 6}
    assert not homes.is_uneven(YEARS, {"a": 1, "c": 1})


def test_the_years_of_one_solve_are_uneven_if_one_worker_holds_them_all():
    homes = Homes()
    settled(homes, {"a": 1, "b": 1})
    assert len(homes.surplus(homes.grouped(YEARS)["a"])) == 3


def test_only_years_that_would_wait_at_home_get_a_host_and_it_is_the_least_busy():
    homes = Homes()
    settled(homes, {"a": 1, "b": 1, "c": 1})
    own = homes.grouped(YEARS)
    assert homes.hosts([*own["a"][:2], own["b"][0]]) == {own["a"][1]: "c"}
    assert sorted(homes.hosts(own["a"][:3]).values()) == ["b", "c"]
    assert not homes.hosts(YEARS)


def test_shares_give_each_workers_positions_and_threads():
    homes = Homes()
    settled(homes, {"a": 1, "b": 2}, YEARS[:3])
    assert homes.shares(["2", "1", "0"]) == [([0, 1], 2), ([2], 1)]
