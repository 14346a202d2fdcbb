"""No command overwrites or deletes a file of the user's."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pypsa_robust as pr
from pypsa_robust.cli import main
from pypsa_robust.methods.checkpoint import Checkpoint
from pypsa_robust.results import files, folder, manifest
from pypsa_robust.results.folder import claimed, replacing, replacing_file
from pypsa_robust.search.engine import Engine
from tests.systems import one_bus

RELEASED = Path(__file__).parents[1] / "stored/v1/result"


def content(out):
    found = (path for path in out.rglob("*") if path.is_file())
    return {path.relative_to(out).as_posix(): path.read_bytes() for path in found}


def visible(out):
    return {name for name in content(out) if not Path(name).name.startswith(".")}


def write(out, design=None, **texts):
    """Write files as a command does. A keyword's last underscore stands for the dot."""
    with replacing(out, design) as staging:
        for name, text in texts.items():
            (staging / ".".join(name.rsplit("_", 1))).write_text(text)


def write_result(out, cost, **texts):
    summary = {"versions": {"pypsa-robust": "1"}, "created": "now", "total_annual_cost": cost}
    write(out, summary_json=json.dumps(summary), network_nc=f"design {cost}", **texts)


def claim(*arguments):
    with claimed(*arguments):
        pass


@pytest.fixture
def out(tmp_path):
    write_result(tmp_path / "out", 1, prices_nc="prices", years_csv="years")
    return tmp_path / "out"


@pytest.fixture
def released(tmp_path):
    return shutil.copytree(RELEASED, tmp_path / "released")


@pytest.fixture(scope="module")
def result():
    return pr.robustify({"1": one_bus([10, 10], wind=[1, 0.5])}, workers=1)


@pytest.fixture
def no_solve(monkeypatch):
    monkeypatch.setattr(Engine, "__init__", lambda *_, **__: pytest.fail("it began to solve"))


@pytest.fixture
def network(tmp_path):
    one_bus([10, 10], wind=[1, 0.5]).export_to_netcdf(tmp_path / "1.nc")
    return tmp_path / "1.nc"


def test_a_run_names_every_file_of_the_users_before_it_solves(network, tmp_path, no_solve):
    out, names = tmp_path / "out", ["summary.json", "network.nc", "lull.csv", "report.html"]
    out.mkdir()
    for name in names:
        (out / name).write_text('{"format_version": 1}')
    np.savez(out / "checkpoint.npz", header=np.arange(3))
    before = content(out)
    with pytest.raises(pr.InputError) as refusal:
        pr.robustify([network], out=out)
    assert all(name in str(refusal.value) for name in [*names, "checkpoint.npz"])
    assert content(out) == before


@pytest.mark.parametrize(
    ("command", "name", "target"),
    [
        (["lulls", "1.nc"], "mine.csv", "mine.csv"),
        (["compare"], "runs.csv", "."),
        (["study", "leave-one-out"], "leave_one_out.csv", "."),
        (["study", "foresight", "1.nc"], "limited_foresight.html", "."),
    ],
)
def test_other_commands_refuse_before_they_solve(
    command, name, target, network, tmp_path, no_solve, monkeypatch, capfd
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / name).write_text("mine")
    assert main([*command, "--networks", "1.nc", "--out", target]) == 2
    assert f"changed since: {name}." in capfd.readouterr().err
    assert (tmp_path / name).read_text() == "mine"


@pytest.mark.parametrize("name", ["years.csv", "lull.csv"], ids=["replaced", "added"])
def test_a_users_file_in_our_folder_is_never_overwritten_or_deleted(out, name):
    (out / name).write_text("mine")
    before = content(out)
    with pytest.raises(pr.InputError, match=name):
        write_result(out, 2, years_csv="new", lull_csv="new")
    assert content(out) == before
    write_result(out, 2)
    assert visible(out) == {"summary.json", "network.nc", name}
    with pytest.raises(pr.InputError, match=name):
        claim(out)


def test_a_result_loads_beside_a_users_table_with_one_of_our_names(result, tmp_path):
    assert "lull" not in result.tables
    (tmp_path / "lull.csv").write_text("mine")
    assert pr.load_result(result.save(tmp_path)).summary == result.summary


def test_a_result_needs_only_the_names_that_its_options_can_give():
    assert {"prices.nc", "adequacy.csv"}.isdisjoint(files.result_files(pr.Options()))
    assert set(files.result_files(pr.Options(voll=100, prices=True))) == set(files.RESULT)


def test_derived_files_go_with_their_design_but_the_users_stay(out, tmp_path):
    write(out / "operation", out, a_nc="a", b_nc="b")
    write(out / "more/deep", out / "network.nc", c_nc="c")
    write(out, sweep_csv="of no design")
    write(tmp_path / "elsewhere", out, d_nc="d")
    with replacing_file(out / "lulls.csv", out) as draft:
        draft.write_text("lulls")
    shutil.copytree(out / "operation", out / "backup")
    (out / "operation/b.nc").write_text("changed")
    (out / "operation/notes.txt").write_text("mine")

    before = visible(out)
    write_result(out, 1, prices_nc="prices", years_csv="years")
    assert visible(out) == before, "the same design was saved again"
    write_result(out, 2)
    users = {"operation/b.nc", "operation/notes.txt", "backup/a.nc", "backup/b.nc"}
    assert visible(out) == {"summary.json", "network.nc", "sweep.csv", *users}
    assert not (out / "more/deep").exists()
    assert (tmp_path / "elsewhere/d.nc").exists()


def test_an_input_stays_even_if_we_wrote_it(out, tmp_path):
    write(out / "operation", out, a_nc="a")
    (tmp_path / "link.nc").symlink_to(out / "network.nc")
    for source in (
        str(out / "network.nc"),
        {"1": tmp_path / "link.nc"},
        [out / "operation/a.nc"],
        [out],
        pr.load_scenario("demo", {"sources.potentials": {"file": out / "years.csv"}}),
    ):
        with pytest.raises(pr.InputError, match="this command's input"):
            claim(out, files.RESULT, source)
    claim(out, ["sweep.csv"], [out / "network.nc"])
    claim(out, files.RESULT, str(out))  # as the scenario `demo` into the folder `demo`


def test_a_link_is_the_users_and_is_not_followed(out, tmp_path):
    write(out / "operation", out, a_nc="a")
    (out / "operation").rename(tmp_path / "moved")
    (out / "operation").symlink_to(tmp_path / "moved")
    (out / "prices.nc").rename(tmp_path / "prices.nc")
    (out / "prices.nc").symlink_to(tmp_path / "prices.nc")
    (out / "lull.csv").symlink_to(tmp_path / "nothing")
    with pytest.raises(pr.InputError, match=r"prices\.nc, lull\.csv"):
        claim(out)
    (tmp_path / "alias").symlink_to(out)
    write_result(tmp_path / "alias", 2)
    assert (out / "operation/a.nc").read_text() == "a"
    assert (out / "prices.nc").read_text() == "prices"


def test_a_manifest_deletes_nothing_outside_its_folder(out, tmp_path):
    (mine := tmp_path / "mine.txt").write_text("mine")
    names = ["../mine.txt", str(mine), "", ".", "\0"]
    manifest.add(out, [manifest.Entry(name, manifest.checksum(mine), "old") for name in names])
    with (out / manifest.MANIFEST).open("a") as file:
        file.write('\n[1]\n{"file": "cut of')
    write_result(out, 2)
    assert mine.read_text() == "mine"
    claim(out)


def test_a_released_result_and_its_operation_are_ours(released):
    n = pr.load_result(released).network
    (released / "operation").mkdir()
    for name in ("operation-2005.nc", "operation-2005-copy.nc"):
        n.export_to_netcdf(released / "operation" / name)
    claim(released)
    write_result(released, 2)
    kept = {"checkpoint.npz", "operation/operation-2005-copy.nc"}
    assert visible(released) == {"summary.json", "network.nc", *kept}


def test_a_released_result_owns_only_what_its_summary_describes(released, network):
    shutil.copy(network, released / "network.nc")
    pd.read_csv(released / "years.csv").head(1).to_csv(released / "years.csv", index=False)
    for name in ("prices.nc", "report.html"):
        (released / name).write_text("mine")
    with pytest.raises(pr.InputError, match=r": network.nc, prices.nc, report.html, years.csv\."):
        claim(released)


def test_files_that_are_parted_from_their_list_are_the_users(result, network, tmp_path):
    out = result.save(tmp_path / "out")
    assert main(["operate", str(out), "--networks", str(network), "--workers", "1"]) == 0
    copy = shutil.copytree(out, tmp_path / "copy", ignore=shutil.ignore_patterns(".*"))
    assert {"network.nc", "report.html", "operation/operation-1.nc"} <= visible(copy)
    assert not [name for name in visible(copy) if manifest.is_ours(copy / name)]


def test_a_copy_of_a_results_network_is_the_users(released):
    (released / "summary.json").unlink()
    with pytest.raises(pr.InputError, match=r"network\.nc"):
        claim(released)


def test_what_a_killed_run_leaves_is_ours(tmp_path):
    shutil.copy(RELEASED / "checkpoint.npz", tmp_path)
    for staging in (".staging", ".pypsa-robust.staging"):
        shutil.copytree(RELEASED, tmp_path / staging)
    (tmp_path / ".lock").touch()
    claim(tmp_path)
    write_result(tmp_path, 1)
    assert (tmp_path / "network.nc").read_text() == "design 1"


def test_a_released_result_that_was_killed_while_moving_its_files_opens(tmp_path):
    complete = shutil.copytree(RELEASED, tmp_path / ".complete")
    (complete / "years.csv").rename(tmp_path / "years.csv")
    (complete / "prices.nc.stale").touch()
    (tmp_path / "prices.nc").write_text("mine")
    assert pr.load_result(tmp_path).summary["status"] == "not_robust"
    assert (tmp_path / "prices.nc").read_text() == "mine"


def test_a_file_added_after_a_kill_is_not_overwritten_by_the_pending_result(out, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(folder, "_move_into_place", lambda _: None)
        write_result(out, 2, lull_csv="new")
    (out / "lull.csv").write_text("mine")
    with pytest.raises(pr.InputError, match=r"lull\.csv"):
        claim(out)
    (out / "lull.csv").rename(out / "mine.csv")
    claim(out)
    assert visible(out) == {"summary.json", "network.nc", "lull.csv", "mine.csv"}


def test_a_report_replaces_only_an_unchanged_report_and_goes_with_its_design(result, tmp_path):
    out = result.save(tmp_path / "out")
    page = result.report(out / "pages/second.html")
    outside = result.report(tmp_path / "third.html")
    outside.write_text(outside.read_text("utf-8").replace("Robust", "Mine"), "utf-8")
    with pytest.raises(pr.InputError, match=r"third\.html"):
        result.report(outside)
    assert result.report(page).exists()
    write_result(out, 2)
    assert visible(out) == {"summary.json", "network.nc"}


def test_only_our_iterates_are_tidied_away(tmp_path):
    solve = tmp_path / "iterates" / ("a" * 16) / ("b" * 16)
    solve.mkdir(parents=True)
    for name in ("0.npz", "notes.txt"):
        (solve / name).touch()
    with Checkpoint(tmp_path, {}).tidying(resume=False):
        assert [file.name for file in solve.iterdir()] == ["notes.txt"]


@pytest.mark.thorough
def test_commands_keep_an_input_that_we_wrote_and_a_users_operation(
    result, network, tmp_path, capfd
):
    out = result.save(tmp_path / "out")
    with pytest.raises(pr.InputError, match="this command's input"):
        pr.robustify(out.glob("*.nc"), out=out)
    operate = ["operate", str(out), "--networks", str(network), "--out", str(out / "own")]
    (out / "own").mkdir()
    (file := out / "own/operation-1.nc").write_text("mine")
    assert main(operate) == 2
    assert "operation-1.nc" in capfd.readouterr().err
    file.unlink()
    assert main(operate) == 0
    with pytest.raises(pr.InputError, match="this command's input"):
        pr.check(result, [file], out=out)
    write_result(out, 2)
    assert not file.exists()
