import shutil

import pytest

from tests.report import cases

NO_BACKGROUND_TRAFFIC = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
MARKS = ".bars .point path, .js-line, .js-fill, .points .point, .hm image"


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("needs Chromium on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=NO_BACKGROUND_TRAFFIC)
        yield browser
        browser.close()


@pytest.fixture
def open_report(browser, tmp_path):
    """Open a result's report. Afterwards, nothing else may have been asked for or logged."""
    page, noise = browser.new_page(offline=True), []
    address = (tmp_path / "report.html").as_uri()
    page.on("console", lambda message: noise.append(message.text))
    page.on("pageerror", lambda error: noise.append(error.message))
    page.on("request", lambda request: request.url == address or noise.append(request.url))

    def open_(result, width):
        result.report(tmp_path)
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(address)
        page.wait_for_selector("body[data-drawn]", timeout=120_000)
        return page

    yield open_
    page.close()
    assert noise == []


@pytest.mark.thorough
def test_all_charts_are_drawn_and_fit_a_phone(open_report):
    page = open_report(cases.regional(), 360)
    marks = page.eval_on_selector_all(
        ".chart", "(charts, marks) => charts.map(c => c.querySelectorAll(marks).length)", MARKS
    )
    assert len(marks) == 7
    assert all(marks)
    assert page.evaluate("document.documentElement.scrollWidth") == 360


@pytest.mark.thorough
def test_names_stay_text_in_the_page_and_in_the_charts(open_report):
    page = open_report(cases.odd_names(), 1200)
    assert page.title().startswith(cases.TAG)
    assert page.locator("#credit").inner_text() == cases.LINK
    for chart in ("costs", "lull"):
        legend = page.locator(f"#{chart} .legendtext").all_text_contents()
        assert {cases.LINK, cases.TEMPLATE} <= set(legend)
    page.evaluate("Plotly.Fx.hover('storage_levels', [{curveNumber: 1, pointNumber: 0}])")
    assert page.locator("#storage_levels .hovertext").text_content().startswith(cases.TEMPLATE)
    assert page.locator("img, a[href], .chart .main-svg a").count() == 0
    # Plotly's own choice of buttons has one that uploads the chart.
    assert page.locator("#costs .modebar-btn").count() == 5
