import pypsa_robust as pr
from pypsa_robust.report.page import render
from tests.systems import one_bus


def test_the_report_shows_reliability_lost_load_and_the_hours_that_pay(tmp_path):
    years = {
        "<a>": one_bus([100, 90, 50], gas=[1, 1, 1]),
        "b": one_bus([90, 80, 50], gas=[1, 1, 1]),
    }
    pr.robustify(years, voll=1.5, prices=True, out=tmp_path)
    result = pr.load_result(tmp_path)
    page = render(result)
    assert '<h1 class="good">Adequate: ' in page
    assert "could not be drawn" not in page
    assert "<a>" not in page.split("<script")[0]
    for name in ("reliability", "lost_load", "payments"):
        assert f'id="{name}"' in page
    line = pr.plots.reliability(result).data[0]
    assert list(line.x) == sorted(line.x, reverse=True)
    assert list(line.y) == sorted(line.y)
    assert round(pr.plots.lost_load(result).data[0].y[0], 2) == 5
    assert round(sum(pr.plots.payments(result).data[0].y)) == 100
