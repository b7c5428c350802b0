import copy

import pytest

import hybrid
from hybrid.reports import figures, report_bytes
from hybrid.reports.page import number

SCHEDULE = {"schedule", "power", "tanks", "pressure", "map", "bill"}
CHARTS = {
    "schedule": SCHEDULE | {"convergence"},
    "verify": SCHEDULE,
    "week": SCHEDULE,
    "bare": SCHEDULE - {"map"},
    "large": SCHEDULE,
    "design": {"map", "margins", "convergence"},
    "reservoir": {"storage", "release", "inflow", "power", "convergence"},
    "tune": {"comparison", "history", "importance"},
    "optimize": {"convergence"},
    "train": {"surrogate"},
    "whatif": SCHEDULE,
    "scenarios": {"comparison"},
}


@pytest.fixture
def open_report(browser, run_job):
    """Opens a job's report, and afterwards checks that it logged and fetched nothing."""
    page, events = browser.new_page(offline=True), []
    page.on("console", lambda message: events.append(message.text))
    page.on("pageerror", events.append)

    def open_report(job):
        address = (run_job(job).folder / "report.html").as_uri()
        page.on("request", lambda request: request.url == address or events.append(request.url))
        page.goto(address)
        return page

    yield open_report
    page.close()
    assert not events


@pytest.mark.parametrize("job", CHARTS)
def test_every_report_stands_alone_and_fits_a_phone(open_report, run_job, job):
    page = open_report(job)
    assert (run_job(job).folder / "report.html").stat().st_size < 10e6
    drawn = page.eval_on_selector_all("figure:has(svg)", "all => all.map(one => one.id)")
    assert set(drawn) >= CHARTS[job]
    for width in (1200, 360):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_a_report_opens_with_the_answer(open_report, run_job):
    result, header = run_job("schedule"), open_report("schedule").inner_text("header")
    assert "Verified feasible" in header
    assert f"{result.cost:.2f}" in header
    assert f"{result.record['saving']['percent']:.1f}%" in header


def test_a_broken_limit_is_not_called_feasible(open_report, run_job):
    header = open_report("verify").inner_text("header")
    assert "Not feasible" in header
    assert "Verified" not in header
    assert run_job("verify").violations[0]["message"] in header


@pytest.mark.parametrize(
    ("job", "chart"), [("schedule", "schedule"), ("scenarios", "comparison"), ("design", None)]
)
def test_markup_in_an_id_is_shown_as_text(open_report, markup, job, chart):
    page = open_report(job)
    assert page.locator("img, script").count() == 0
    assert markup in page.locator("td").all_inner_texts()
    assert chart is None or markup in page.locator(f"#{chart} text").all_text_contents()


def test_a_remedy_is_given_once(open_report, run_job):
    first, second = run_job("large").violations[:2]
    broken = open_report("large").text_content("aside.bad")
    assert first["remedy"] == second["remedy"]
    assert second["message"] in broken
    assert broken.count(first["remedy"]) == 1


@pytest.mark.parametrize(("width", "pitch"), [(1200, 14), (360, 11)])
def test_61_pumps_and_32_tanks_are_each_named_legibly(open_report, run_job, width, pitch):
    page, record = open_report("large"), run_job("large").record
    page.set_viewport_size({"width": width, "height": 800})
    tanks = {tank["tank"] for tank in record["tanks"]}
    assert (len(record["schedule"]), len(tanks)) == (61, 32)
    assert tanks <= set(page.locator("#tanks text").all_text_contents())
    boxes = page.eval_on_selector_all(
        "#schedule text", "all => all.map(one => [one.textContent, one.getBoundingClientRect().y])"
    )
    tops = sorted(top for name, top in boxes if name in record["schedule"])
    assert len(tops) == 61
    assert min(tops[at + 1] - tops[at] for at in range(60)) >= pitch


def test_printing_hides_no_row_of_a_long_table(open_report):
    page = open_report("large")
    clipped = "all => all.filter(one => one.scrollHeight > one.clientHeight + 1).length"
    assert page.eval_on_selector_all(".scroll", clipped) > 0
    page.emulate_media(media="print")
    assert page.eval_on_selector_all(".scroll", clipped) == 0


def test_a_what_if_shows_its_scenario_and_the_old_plan(open_report, run_job):
    old = run_job("whatif").record["old_plan"]
    page = open_report("whatif")
    assert "Every demand is multiplied by 1.1." in page.inner_text("header")
    assert f"{old['cost']:.2f}" in page.inner_text("tr:has-text('Keeping the old plan')")


@pytest.mark.parametrize("job", sorted(CHARTS.keys() - {"week", "bare", "large"}))
def test_a_loaded_result_gives_the_same_report(run_job, job):
    result = run_job(job)
    loaded = hybrid.load_result(result.folder)
    assert (type(loaded), loaded.record, loaded.files) == (
        type(result),
        result.record,
        result.files,
    )
    assert report_bytes(loaded.record) == (result.folder / "report.html").read_bytes()


def test_figures_draw_the_verified_run(run_job):
    result = run_job("schedule")
    drawn = result.figures()
    assert drawn["tanks"].axes[0].lines[0].get_ydata().tolist() == result.levels["Low"].tolist()
    bars = drawn["schedule"].axes[1].collections[1].get_paths()
    assert sum(bar.get_extents().width for bar in bars) == result.schedule.to_numpy().sum()
    assert drawn["bill"]._repr_svg_().startswith("<svg")


def test_an_absurd_result_does_not_flatten_the_predictions(run_job):
    record = copy.deepcopy(run_job("schedule").record)
    costs = list(range(200, 300))
    pairs = {"exact": [*costs, 1e9, None], "predicted": [*costs, 250, 250]}
    record["surrogate"] = {"pairs": pairs, "correlations": [0.9, None]}
    axes = figures(record)["surrogate"].axes[0]
    assert axes.get_xlim()[1] < 500
    assert axes.get_title(loc="left") == "1 of 102 lie off the chart"


def test_a_record_cut_short_is_refused():
    with pytest.raises(hybrid.InputError, match="not a whole schedule result"):
        report_bytes({"job": "schedule"})


def test_numbers():
    values = (0, 1234567.8, 0.000012, 0.109400, -2.5, None)
    assert [number(v) for v in values] == ["0", "1,234,568", "1.2e-05", "0.1094", "-2.5", "\u2013"]
