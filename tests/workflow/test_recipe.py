"""Later steps start from the preset, the options and the constraints of a design's run."""

import pypsa
import pytest

import pypsa_robust as pr
from pypsa_robust.api.sources import open_source
from pypsa_robust.options import Options
from pypsa_robust.workflow import Recipe
from tests.trust.islands import bare, build, robustify, series
from tests.workflow.test_constraints import battery
from tests.workflow.test_meta import EUR, chosen
from tests.workflow.test_settings import nested

DEFAULTS = Options().model_dump(mode="json")


def recipe(inputs=None, **options):
    n = pypsa.Network()
    n.meta = {"pypsa_robust": {"options": DEFAULTS | options, "inputs": inputs or {}}}
    return Recipe.of(n)


def reopened(made, meta=None, **stated):
    n = battery()[0]
    n.meta = meta or {}
    return open_source({"a": n}, None, stated.pop("extra", None), stated, made)


def test_what_defines_the_model_is_kept_and_how_it_was_solved_is_not():
    made = recipe(transmission_losses=3, objective="worst", tolerance=1e-3, voll=9.0, gap=0.1)
    options = reopened(made)[1]
    assert options.transmission_losses["segments"] == 3
    assert (options.objective, options.tolerance, options.voll) == ("worst", 1e-3, 9)
    assert options.gap is None
    assert "tolerance" not in reopened(recipe())[1].model_fields_set


def test_what_the_caller_states_sets_its_rivals_aside():
    made = recipe(objective="worst", voll=9.0, outages={"solar": {"rate": 0.1, "mttr": 2}})
    options = reopened(made, max_eens=0, risk_alpha=0.5, risk_omega=0.5, outages={})[1]
    assert (options.voll, options.objective, options.outages) == (None, "expected", {})


def test_the_stored_preset_overrules_meta_and_the_caller_overrules_both():
    preset = chosen(EUR, config=nested("solving.options.transmission_losses", 4))
    made = recipe({"preset": preset.describe()}, **preset.options)
    meta = EUR | nested("electricity.operational_reserve.activate", True)
    years, options = reopened(made, meta)
    assert years.provenance["preset"] == preset.describe()
    assert options.transmission_losses["segments"] == 4
    config = nested("solving.options.transmission_losses", 5)
    assert reopened(made, meta, config=config)[1].transmission_losses["segments"] == 5
    assert not reopened(made, meta, preset="none")[1].transmission_losses


def test_a_design_that_was_made_without_the_preset_is_tested_without_it():
    assert "preset" not in reopened(recipe(), EUR)[0].provenance


def test_a_scenario_overrules_the_run_only_where_it_has_changed():
    scenario = pr.load_scenario("demo", {"resolution": 24, "voll": 100}, years=2004)
    made = recipe({"scenario": scenario.portable()}, voll=200.0)
    changed = scenario.with_overrides({"voll": 300})
    assert [open_source(own, None, None, {}, made)[1].voll for own in (scenario, changed)] == [
        200,
        300,
    ]


def capped(n, snapshots):
    n.model.add_constraints(n.model["Generator-p"].sel(name="coal").sum() <= 4, name="cap")


def fuelled():
    n = bare([10, 10])
    n.add("Generator", "coal", bus="island", p_nom=10, marginal_cost=1)
    build(n, "gas", 1, marginal_cost=5)
    return {"a": n}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("capped")
    robustify(fuelled(), extra_functionality=capped, out=out)
    return out


@pytest.mark.parametrize(
    "step",
    [pr.check, pr.check_feasibility, pr.critical_periods, pr.limited_foresight, pr.operate],
)
def test_no_step_drops_the_runs_function(folder, step):
    for design in (folder, folder / "network.nc", pr.load_result(folder)):
        with pytest.raises(pr.InputError, match=r"extra_functionality: .*'none'"):
            step(design, fuelled(), *["a"] * (step is pr.operate))


@pytest.mark.thorough
def test_the_function_is_given_again_or_left_out_on_purpose(folder):
    n = pr.operate(folder / "network.nc", fuelled(), "a", extra_functionality=capped)
    assert n.generators_t.p["coal"].sum() == pytest.approx(4, rel=1e-5)
    summary = pr.check(folder, fuelled(), extra_functionality="none").summary
    assert summary["operating_cost"] == pytest.approx(20, rel=1e-5)
    assert "is tested without it" in " ".join(summary["caveats"])


def test_a_summary_that_does_not_tell_of_the_function_has_its_checkpoint(folder):
    n = pr.load_result(folder).network
    del n.meta["pypsa_robust"]["inputs"]["extra_functionality"]
    assert Recipe.of(n, folder).had_function


@pytest.mark.thorough
def test_a_check_on_the_same_years_gives_the_runs_figures(tmp_path):
    """The preset takes the 1% of wind for none, so that hour's 10 MWh are shed at 3 EUR."""
    n = bare([10, 10])
    build(n, "wind", 0.001, p_max_pu=series([1, 0.01]), p_nom_min=2000)
    robustify({"a": n}, preset="pypsa-eur", voll=3, out=tmp_path)
    summary = pr.check(tmp_path / "network.nc", {"a": n}).summary
    assert (summary["status"], summary["lost_load_cost"]) == ("adequate", pytest.approx(30))
    assert summary["inputs"]["preset"]["name"] == "pypsa-eur"
    assert pr.check(tmp_path, {"a": n}, max_eens=0).summary["status"] == "not_robust"
    assert pr.check(tmp_path, {"a": n}, preset="none").summary["status"] == "robust"


@pytest.mark.thorough
def test_resuming_refuses_another_preset(tmp_path):
    n = battery()[0]
    n.meta = {"solving": {"options": {"transmission_losses": 0, "linearized_unit_commitment": 0}}}
    robustify({"a": n}, out=tmp_path)
    for other in ({"preset": "none"}, {"config": nested("solving.options.clip_p_max_pu", 1)}):
        with pytest.raises(pr.InputError, match="different run"):
            robustify({"a": n}, out=tmp_path, resume=True, **other)
    assert robustify({"a": n}, out=tmp_path, resume=True).summary["status"] == "robust"
