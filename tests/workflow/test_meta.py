"""The solve step that the networks' own `meta` asks for."""

import numpy as np
import pytest

import pypsa_robust as pr
from pypsa_robust.api.sources import open_source
from pypsa_robust.program.model import create_model
from pypsa_robust.workflow import Origin, Preset, choose_preset
from pypsa_robust.workflow.settings import merged
from tests.trust.islands import assert_proven, bare, build, robustify
from tests.workflow.test_constraints import battery, retrofit, sequestration
from tests.workflow.test_settings import nested

OPTIONS = {"clip_p_max_pu": 0.01, "transmission_losses": 3, "linearized_unit_commitment": True}
EUR = {"version": "v2026.08.0", "pypsa_eur": {}, "solving": {"options": OPTIONS}}
MYOPIC = EUR | {"foresight": "myopic", "wildcards": {"planning_horizons": "2040"}}


def chosen(*metas, name=None, config=None, has_extra=False):
    origins = {str(year): Origin(meta) for year, meta in enumerate(metas, 2001)}
    return choose_preset(name, config, origins, has_extra=has_extra)


def opened(n, meta, **settings):
    n.meta = meta
    return open_source({"a": n}, None, None, settings)


def test_the_workflows_file_gets_its_solve_step_unasked(tmp_path):
    n, cost, _ = battery()
    n.meta = EUR
    n.export_to_netcdf(tmp_path / "a.nc")
    result = robustify([tmp_path / "a.nc"])
    assert_proven(result, cost)
    assert "plain PyPSA" not in " ".join(result.summary["caveats"])


@pytest.mark.thorough
def test_a_csv_folder_has_its_meta_too(tmp_path):
    n = battery()[0]
    n.meta = EUR
    n.export_to_csv_folder(tmp_path / "a")
    assert Origin.of(tmp_path / "a").workflow == "PyPSA-Eur"


@pytest.mark.parametrize(
    ("meta", "settings", "workflow"),
    [
        (EUR, {"preset": "none"}, "PyPSA-Eur"),
        (EUR | {"build_osm_network": {}}, {}, "PyPSA-Earth"),
        ({"solving": {}, "model_topology": {}}, {}, "PyPSA-USA"),
        ({"solving": {}, "provinces": []}, {}, "an unknown workflow"),
    ],
)
def test_networks_without_their_solve_step_say_so(meta, settings, workflow):
    years, options = opened(battery()[0], meta, **settings)
    assert years.extra_functionality is None
    assert not options.transmission_losses
    caveat = years.provenance["caveats"][0]
    assert f"from {workflow}, and are solved as plain PyPSA" in caveat


def test_options_overrule_the_configuration_and_that_overrules_meta():
    config = nested("solving.options.transmission_losses", 4)
    ways = {}, {"config": config}, {"config": config, "transmission_losses": 5}
    found = [opened(battery()[0], EUR, **way)[1].transmission_losses for way in ways]
    assert [own["segments"] for own in found] == [3, 4, 5]


def test_an_old_release_gets_no_option_that_it_lacked():
    old = {"version": "0.7.0", "solving": {"options": {"formulation": "kirchhoff"}}}
    assert not any(chosen(old).options.values())


@pytest.mark.parametrize(
    ("path", "value", "off"),
    [
        ("solving.constraints.CCL", True, False),
        ("solving.options.custom_extra_functionality", "../scripts/own.py", None),
        ("wildcards.sector_opts", "Co2L0-BAU", ""),
        ("sector.imports.limit", 200, np.inf),
        ("foresight", "perfect", "overnight"),
    ],
)
def test_a_setting_in_meta_is_refused_until_the_configuration_overrules_it(path, value, off):
    meta = merged(EUR | nested("sector.imports.enable", True), nested(path, value))
    with pytest.raises(pr.InputError, match=f"`meta`: {path}"):
        chosen(meta)
    assert chosen(meta, config=nested(path, off))


def test_the_wildcards_of_other_runs_do_not_count():
    assert chosen(EUR | nested("scenario.opts", ["", "CCL"])) == chosen(EUR)


def test_an_edited_default_file_is_found_above_the_networks_and_is_not_run(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/custom_extra_functionality.py").write_text("raise SystemExit(1)")
    origins = {"a": Origin(EUR, path=tmp_path / "resources/networks/a.nc")}
    with pytest.raises(pr.InputError, match="is run only if you name it"):
        choose_preset(None, None, origins, has_extra=False)


def test_years_that_ask_for_different_solve_steps_are_refused():
    other = merged(EUR, nested("solving.options.transmission_losses", 0))
    with pytest.raises(pr.InputError, match=r"2001 and 2002.*options.transmission_losses"):
        chosen(EUR, other)
    assert chosen(EUR, other, config=nested("solving.options.transmission_losses", 3))
    with pytest.raises(pr.InputError, match="differs in planning_horizons"):
        chosen(MYOPIC, MYOPIC | nested("wildcards.planning_horizons", "2030"))
    with pytest.raises(pr.InputError, match="`meta` of 2002"):
        chosen(EUR, {})
    assert chosen(EUR, {}, name="pypsa-eur") == chosen(EUR)


@pytest.mark.parametrize(
    ("path", "value"),
    [("solving.options.skip_iterations", False), ("electricity.autarky.enable", True)],
)
def test_a_setting_on_lines_is_refused_only_where_there_are_some(path, value):
    n, meta = battery()[0], merged(EUR, nested(path, value))
    chosen(meta).prepare(n)
    n.add("Line", "l", bus0="island", bus1="inside", x=1, s_nom_extendable=True)
    with pytest.raises(pr.InputError, match=path):
        chosen(meta).prepare(n)


@pytest.mark.parametrize(
    ("meta", "is_solved", "left"),
    [
        (MYOPIC, False, [25, 5, 50]),
        (MYOPIC, True, [70, 20, 50]),
        (MYOPIC | {"wildcards": {"horizon": "2040"}}, False, [70, 20, 50]),
        (MYOPIC | {"foresight": "overnight"}, False, [70, 20, 50]),
    ],
)
def test_standing_plants_are_taken_from_their_potential_once(meta, is_solved, left):
    n = bare([10])
    new = ["X 0 onwind-2040", "X 0 solar-2040", "X 1 onwind-2040"]
    old = ["X 0 onwind-2020", "X 0 onwind-2030", "X 0 solar-2020"]
    limits = {"p_nom_extendable": True, "p_nom_max": [70, 20, 50], "p_nom_min": [0, 5, 0]}
    n.add("Generator", new, bus="island", carrier=["onwind", "solar", "onwind"], **limits)
    n.add("Generator", old, bus="island", carrier=["onwind", "onwind", "solar"], p_nom=[30, 15, 40])
    choose_preset(None, None, {"a": Origin(meta, is_solved)}, has_extra=False).prepare(n)
    assert n.generators.p_nom_max[new].tolist() == left


def test_a_retrofit_of_a_myopic_horizon_finds_its_gas_pipeline():
    n, name = retrofit()[0], "H2 pipeline retrofitted A -> B"
    n.links = n.links.rename({name: f"{name}-2040"})
    years, _ = opened(n, MYOPIC)
    create_model(built := years.network("a"), years.extra_functionality)
    assert built.model.constraints["Link-pipe_retrofit"].rhs.item() == 20


@pytest.mark.parametrize(
    ("meta", "carrier", "mt"),
    [
        (MYOPIC, "co2 sequestered", 180),
        (EUR | nested("wildcards.sector_opts", "T-seq12p5"), "co2 sequestered", 12.5),
        (
            EUR | {"version": "0.8.1"} | nested("sector.co2_sequestration_potential", 9),
            "co2 stored",
            9,
        ),
    ],
)
def test_the_limit_on_sequestration_is_that_of_the_run(meta, carrier, mt):
    n = sequestration()[0]
    n.meta, n.stores["carrier"] = meta, carrier
    chosen(meta).prepare(n)
    assert n.global_constraints.constant.item() == -1e6 * mt / 2


def test_tracking_pv_that_the_run_does_not_extend_shares_no_land():
    n = bare([10])
    build(n, "solar", 5, p_nom_max=5.0)
    build(n, "solar-hsat", 5)
    for kinds, shares in ((["solar", "solar-hsat"], True), (["solar"], False)):
        years, _ = opened(n, EUR | nested("electricity.extendable_carriers.Generator", kinds))
        create_model(built := years.network("a"), years.extra_functionality)
        assert ("solar_potential" in built.model.constraints) == shares


def test_a_preset_is_the_same_after_it_was_stored():
    preset = chosen(EUR | nested("sector.tes", False), config={"mine": np.inf})
    again = Preset.described_by(preset.describe(with_config=True))
    assert (again, again.config) == (preset, preset.config)
