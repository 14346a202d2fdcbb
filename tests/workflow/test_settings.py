import pytest
import yaml

import pypsa_robust as pr
from pypsa_robust.api.sources import open_source
from pypsa_robust.program.template import Program
from pypsa_robust.workflow import choose_preset, load_function
from tests.years.grids import grid


def preset(config, has_extra=False):
    return choose_preset(None, config, {}, has_extra=has_extra)


def nested(path, value):
    for key in reversed(path.split(".")):
        value = {key: value}
    return value


def test_the_defaults_are_the_solve_steps():
    assert choose_preset("PyPSA-Eur", None, {}, has_extra=False).options == {
        "transmission_losses": {"mode": "tangents", "segments": 2},
        "linearized_unit_commitment": True,
    }


def test_later_files_overrule_earlier_ones_key_by_key(tmp_path):
    first = {"solving": {"options": {"clip_p_max_pu": 0.02, "rolling_horizon": True}}}
    second = {"solving": {"options": {"transmission_losses": True, "rolling_horizon": False}}}
    files = [tmp_path / "default.yaml", tmp_path / "own.yaml"]
    for file, values in zip(files, (first, second), strict=True):
        file.write_text(yaml.dump(values | {"countries": ["NO"]}))
    settings = preset(files).settings
    assert (settings.clip_p_max_pu, settings.transmission_losses) == (0.02, {"mode": "secants"})


@pytest.mark.parametrize(
    ("path", "value"),
    [
        *((f"solving.constraints.{key}", True) for key in ("CCL", "BAU", "SAFE", "a_forks_own")),
        ("solving.constraints.EQ", "EQ0.7c"),
        *((f"solving.options.{key}", True) for key in ("rolling_horizon", "curtailment_mode")),
        ("solving.options.nhours", 24),
        ("solving.options.custom_extra_functionality", "../mine.py"),
        ("solving.options.clip_p_max_pu", "a little"),
        ("electricity.operational_reserve.activate", True),
        ("sector.enhanced_geothermal.enable", True),
        ("sector.H2_retrofit_capacity_per_CH4", 0),
        ("scenario.opts", ["Co2L-SAFE-3H"]),
        ("foresight", "perfect"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(path, value):
    with pytest.raises(pr.InputError, match=f"config: {path}"):
        preset(nested(path, value))


def test_what_changes_no_optimum_is_accepted():
    options = {"noisy_costs": True, "load_shedding": {"enable": True}, "curtailment_mode": False}
    config = {
        "solving": {"options": options, "constraints": {"CCL": "no"}, "solver": {"name": "x"}}
    }
    assert preset(config) == choose_preset("pypsa-eur", None, {}, has_extra=False)


def test_the_workflows_default_custom_file_counts_only_once_it_is_edited(tmp_path):
    for folder in ("config", "data"):
        (tmp_path / folder).mkdir()
    config, custom = tmp_path / "config/a.yaml", tmp_path / "data/custom_extra_functionality.py"
    config.write_text("foresight: overnight")
    custom.write_text("def custom_extra_functionality(n, snapshots, snakemake):\n    pass")
    assert preset(config)
    custom.write_text(custom.read_text().replace("pass", "n.model.add_constraints()"))
    with pytest.raises(pr.InputError, match="is run only if you name it"):
        preset(config)
    assert preset(config, has_extra=True)


def test_a_custom_function_of_the_workflow_runs_in_python_and_reads_the_configuration():
    seen = []

    def custom(n, snapshots, snakemake):
        seen.append((n.config["mine"], snakemake))

    years, _ = open_source({2001: grid()}, None, custom, {"config": {"mine": 3}})
    Program.build(years.network("2001"), years.extra_functionality)
    assert seen == [(3, None)]


@pytest.mark.parametrize(
    ("text", "name", "cause"),
    [
        ("def limit(n, s): pass", "mine.py:limt", "Did you mean 'limit'"),
        ("def limit(n): pass", "mine.py:limit", r"must take the arguments \(n, snapshots\)"),
        ("def limit(", "mine.py:limit", "fails with SyntaxError"),
        ("", "other.py:limit", "there is no file"),
        ("", "mine", "expected file.py:function"),
    ],
)
def test_a_function_that_cannot_be_loaded_says_why(tmp_path, text, name, cause):
    (tmp_path / "mine.py").write_text(text)
    with pytest.raises(pr.InputError, match=cause):
        load_function(str(tmp_path / name))
