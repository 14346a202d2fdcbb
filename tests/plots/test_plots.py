import html

import numpy as np
import plotly.graph_objects as go
import pytest
import shapely

import pypsa_robust as pr
from pypsa_robust import plots
from pypsa_robust.report.charts.style import PALETTE, Carriers, numbers
from pypsa_robust.support.carriers import COLOURS
from tests.report import cases

OF_A_RESULT = [name for name in plots.__all__ if "result" in getattr(plots, name).__annotations__]


def named(figure, name):
    return [trace for trace in figure.data if html.unescape(trace.name or "") == name]


@pytest.mark.parametrize("kind", cases.KINDS)
def test_every_plot_is_a_valid_figure_with_titled_axes_or_says_why_it_is_empty(kind):
    for name in OF_A_RESULT:
        figure = getattr(pr.plots, name)(kind())
        assert isinstance(figure, go.Figure)
        if figure.data:
            assert figure.layout.xaxis.title.text, name
        else:
            assert figure.layout.annotations[0].text.endswith("."), name


def test_the_cost_bars_add_up_to_each_design_s_total():
    summary = cases.odd_names().summary
    figure = plots.costs(cases.odd_names())
    totals = [summary["reference"]["total_annual_cost"], summary["total_annual_cost"]]
    assert named(figure, "Operating cost")
    assert np.sum([trace.x for trace in figure.data], axis=0) == pytest.approx(totals, rel=1e-5)


def test_capacities_are_in_the_unit_of_their_axis():
    result = cases.regional()
    figure = plots.capacities(result)
    layout = figure.layout
    power = dict(zip(layout.yaxis.ticktext, figure.data[0].x, strict=True))
    assert layout.xaxis.title.text == "Power (GW)"
    assert power["Onshore wind"] == pytest.approx(result.summary["capacities"]["onwind"] / 1e3)
    assert power["Grid"] == pytest.approx(4 * 0.9)
    assert "Grid losses" not in power
    assert layout.xaxis2.title.text == "Storage (GWh)"


def test_a_source_without_limit_does_not_flatten_the_other_capacities():
    result = cases.changed(cases.odd_names())
    result.summary["capacities"]["demand"] = 1e9
    layout = plots.capacities(result).layout
    assert (layout.xaxis.title.text, layout.yaxis2.ticktext) == ("Power (MW)", ("demand",))


def test_unserved_energy_stands_at_its_year():
    # 8 MW serve the windy year. In the calm one, they give 4 and 2 MW of the 4 MW asked for.
    (bars,) = plots.unserved_by_year(cases.single_year()).data
    assert dict(zip(bars.x, bars.y, strict=True)) == pytest.approx({"calm": 2, "windy": 0}, 1e-4)
    (calendar,) = plots.unserved_by_day(cases.single_year()).data
    assert list(calendar.y) == ["calm", "windy"]
    assert [row[0] for row in calendar.z] == [pytest.approx(2, 1e-4), None]


def test_a_year_that_cannot_be_operated_is_marked_and_not_drawn_as_zero():
    bars, marks = plots.unserved_by_year(cases.inoperable()).data
    assert (bars.y, marks.x) == ((0, None), ("low",))


def test_the_calendar_shows_the_design_that_fails_unless_told():
    assert "alone" in plots.unserved_by_day(cases.odd_names()).layout.title.text
    assert not plots.unserved_by_day(cases.odd_names(), "final").data
    assert "Closest" in plots.unserved_by_day(cases.infeasible()).layout.title.text


@pytest.mark.parametrize("kind", [cases.odd_names, cases.regional])
def test_the_layers_of_the_lull_add_up_to_the_demand(kind):
    figure = plots.lull(kind())
    for demand in named(figure, "Demand"):
        layers = [t.y for t in figure.data if t.yaxis == demand.yaxis and t.stackgroup]
        assert np.sum(layers, axis=0) == pytest.approx(demand.y, rel=1e-3)
    assert [trace.yaxis for trace in named(figure, "Unserved")] == ["y"]


def test_levels_are_of_hydrogen_where_there_is_any_and_else_of_the_largest_store():
    assert plots.storage_levels(cases.regional()).layout.title.text.startswith("Hydrogen cavern")
    assert plots.storage_levels(cases.regional()).layout.xaxis.ticktext[:2] == ("Jan", "Feb")
    result = cases.odd_names()
    figure = plots.storage_levels(result)
    assert html.unescape(figure.layout.title.text).startswith(cases.TEMPLATE)
    assert len(figure.data) == 2
    full = 2 * result.network.storage_units.at["store", "p_nom_opt"]
    assert figure.layout.shapes[0].y0 == pytest.approx(full)


def test_bounds_for_the_reference_year_are_not_joined_to_those_for_all_years():
    history = cases.odd_names().history
    lines = named(plots.convergence(cases.odd_names()), "Proven lower limit")
    assert {line.x for line in lines} == {
        tuple(rows["iteration"]) for _, rows in history.groupby("stage")
    }
    assert not named(plots.convergence(cases.paper_loop()), "Proven lower limit")


def test_the_map_has_the_regions_and_corridors_without_the_loss_bookkeeping():
    figure = plots.network_map(cases.regional())
    assert {note.text for note in figure.layout.annotations} == {"Z1", "Z2", "Z3", "Z4"}
    (grid,) = named(figure, "Grid")
    assert grid.x.count(None) == 4
    assert {trace.type for trace in figure.data} == {"scatter"}
    assert "losses" not in figure.to_json()


def test_the_map_draws_the_networks_shapes_under_all_else():
    result = cases.changed(cases.regional())
    n = result.network = result.network.copy()
    x, y = n.buses.loc["Z1", ["x", "y"]]
    islands = shapely.MultiPolygon([shapely.box(x + k, y, x + k + 1, y + 1) for k in (0, 2)])
    shapes = [islands, shapely.box(x, y + 1, x + 1, y + 2), shapely.Point(x, y), shapely.Polygon()]
    n.add("Shape", [*"abcd"], geometry=shapes, type=["country", "offshore", "", ""])
    sea, land, *others = plots.network_map(result).data
    assert (sea.x.count(None), land.x.count(None)) == (1, 2)
    assert max(filter(None, land.x)) == pytest.approx(x + 3)
    assert len(others) == len(plots.network_map(cases.regional()).data)


def test_buses_without_coordinates_are_not_put_in_the_gulf_of_guinea():
    assert not plots.network_map(cases.single_year()).data
    result = cases.changed(cases.regional())
    result.network = result.network.copy()
    result.network.buses.loc[result.network.buses["carrier"] == "H2", ["x", "y"]] = 0.0
    assert min(plots.network_map(result).data[-1].y) > 40


def test_a_carrier_has_the_network_s_colour_in_every_plot():
    result, green = cases.odd_names(), "#2ca02c"
    assert named(plots.costs(result), cases.LINK)[0].marker.color == green
    assert named(plots.lull(result), cases.LINK)[0].fillcolor == green
    assert named(plots.network_map(result), cases.LINK)[0].fillcolor == green
    assert green in plots.capacities(result).data[1].marker.color


def test_other_carriers_get_distinct_colours_whatever_their_order():
    names = ["solar", *(f"carrier {k}" for k in range(len(PALETTE)))]
    colours = [Carriers(names).colour(name) for name in names]
    assert colours == [Carriers(reversed(names)).colour(name) for name in names]
    assert len(set(colours)) == len(names)
    assert colours[0] == COLOURS["solar"] == Carriers(names).colour("solar (power)")


def test_numbers_keep_six_digits_at_any_size():
    values = [1234567.89, -0.000123456789, 0, np.nan, np.inf]
    assert numbers(values) == [1234568, -0.000123457, 0, None, None]


def test_a_wrong_argument_names_the_choices():
    with pytest.raises(pr.InputError, match="H2 Store, battery"):
        plots.storage_levels(cases.regional(), "H2")
    with pytest.raises(pr.InputError, match="Choose from: final"):
        plots.unserved_by_day(cases.inoperable(), "reference")
    with pytest.raises(pr.InputError, match="load_result"):
        plots.costs("results/demo")


def test_a_studys_plot_refuses_anything_but_its_table():
    with pytest.raises(pr.InputError, match="`sweep` returns"):
        plots.sweep(None)
