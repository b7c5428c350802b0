"""The page in headless Chromium, from a dropped file to a download that verifies."""

import json
import re
import shlex
import zipfile

import pytest

import hybrid
from hybrid.cli.app import app
from hybrid.web.project import MAX_UPLOAD_BYTES
from tests.support.serving import PATIENCE

expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=30_000)
# The search is over in a second or two, which a click from outside the page may miss.
STOP_AT_ONCE = """() => new MutationObserver((_, watcher) => {
    const job = document.querySelector(".job")?.innerText ?? "";
    const stop = [...document.querySelectorAll("button")].find((b) => /Stop/i.test(b.innerText));
    if (stop && job.includes("Finding a robust plan")) {
        watcher.disconnect();
        stop.click();
    }
}).observe(document, {subtree: true, childList: true, characterData: true, attributes: true})"""


def opened(page, town):
    """The first to come here trains, and the others find that model."""
    page.upload(town / "town.inp", town / "tariff.csv")
    expect(page.locator(".findings")).to_contain_text("Price per kWh: least 0.09")
    page.button("Train and open").click()
    expect(page.locator("progress")).to_be_visible()
    page.wait_for_verdict()
    return page


def unpacked(download, folder):
    with zipfile.ZipFile(download.path()) as archive:
        archive.extractall(folder)
    return folder


def repeated(command, folder, monkeypatch):
    monkeypatch.chdir(folder)
    app(shlex.split(command)[1:], standalone_mode=False)
    return hybrid.load_result("again")


def number(text):
    return float(re.sub(r"[^\d.]", "", text))


def test_from_an_upload_to_a_download_that_verifies(new_page, town, markup, tmp_path, monkeypatch):
    page = opened(new_page(), town)
    usual = hybrid.check(town / "town.inp", tariff=town / "tariff.csv").baseline.cost
    assert (page.state(), page.figure("Own controls")) == ("feasible", f"{usual:,.2f}")
    first = page.figure()

    night = page.get_by_role("slider", name="Price, 00:00").bounding_box()
    x, y = night["x"] + night["width"] / 2, night["y"] + night["height"] - 10
    with page.change() as shown:
        page.mouse.move(x, y)
        page.mouse.down()
        page.mouse.move(x, y - 40)
        page.mouse.up()
    *early, verified = shown
    assert early[-1]["state"] == "predicted"
    assert "Prediction" in early[-1]["words"]
    assert not any(step["download"] or "feasible" in step["words"] for step in early)
    assert verified["download"]
    assert number(verified["cost"]) > 1.2 * number(first)
    assert number(early[-1]["cost"]) == pytest.approx(number(verified["cost"]), rel=0.1)

    with page.change():
        page.button(f"Take {markup} out").click()
    assert page.plan()[1] == "0" * 24
    before = page.plan()
    with page.change():
        page.cell(0, 12).click()
    assert page.plan() == [f"{before[0][:12]}{1 - int(before[0][12])}{before[0][13:]}", *before[1:]]

    with page.change():
        page.button("Find a new plan").click()
    assert page.state() == "feasible"
    folder = unpacked(page.download(), tmp_path)
    written = {path.name for path in (folder / "plan").iterdir()}
    assert written == {"schedule.csv", "optimized.inp", "result.json", "report.html"}
    checked = hybrid.verify(
        folder / "town.inp",
        folder / "plan/schedule.csv",
        tariff=folder / "prices.csv",
        pump_out=markup,
    )
    assert (checked.feasible, f"{checked.cost:,.2f}") == (True, page.figure())
    assert ["".join(f"{on:.0f}" for on in row) for row in checked.schedule.T.values] == page.plan()
    command = page.locator(".command").text_content()
    assert command.startswith("hydroswarm whatif town.inp --model model")
    assert repeated(command, folder, monkeypatch).cost == checked.cost

    page.button("Pin").click()
    expect(page.locator(".pins")).to_contain_text(markup)
    expect(page.get_by_role("rowheader").nth(1)).to_have_text(markup)
    assert page.locator("img").count() == 0


def test_the_keyboard_alone_changes_a_scenario(new_page, town, tmp_path, monkeypatch):
    page = opened(new_page(), town)

    def type_in(label, text):
        with page.change():
            page.get_by_label(label).fill(text)
            page.keyboard.press("Enter")

    type_in("Demand (%)", "110")
    type_in("First level of tank Low", "99")
    assert page.state() == "failed"
    expect(page.locator(".why")).to_contain_text("99 lies outside tank Low")
    expect(page.button("Download")).to_be_disabled()
    type_in("First level of tank Low", "2.5")
    with page.change():
        page.get_by_role("slider", name="Price, 00:00").press("ArrowUp")
    before = page.plan()
    with page.change():
        page.cell(0, 0).focus()
        for key in ("ArrowDown", "ArrowDown", "ArrowRight", "Space"):
            page.keyboard.press(key)
    assert page.plan()[2][1] != before[2][1]
    with page.change():
        page.keyboard.press("Home")
        page.keyboard.press("Enter")
    type_in("Hours in which Hill is out", "08:00-10:00")
    assert page.plan()[2][8:] == "00" + before[2][10:]

    folder = unpacked(page.download(), tmp_path)
    again = repeated(page.locator(".command").text_content(), folder, monkeypatch)
    assert (f"{again.cost:,.2f}", again.feasible) == (page.figure(), page.state() == "feasible")
    stated = json.loads((folder / "plan/result.json").read_text())["problem"]
    assert (stated["demand_factor"], stated["initial_levels"]) == (1.1, {"Low": 2.5})
    assert stated["pump_out"] == ["Hill@08:00-10:00"]
    assert again.record["bill"]["tariff_periods"][0]["price"] == 0.1


def test_a_main_out_a_later_start_and_a_robust_search_that_is_stopped(new_page, town, tmp_path):
    page = opened(new_page(), town)
    with page.change():  # the main to tank Low hangs straight down from it
        tank = page.locator('.network-map [data-id="Low"] path').bounding_box()
        page.mouse.click(tank["x"] + tank["width"] / 2, tank["y"] + tank["height"] / 2 + 18)
    assert page.state() == "infeasible"
    expect(page.locator(".outage")).to_contain_text("P11")
    with page.change():
        page.button("Put P11 back").click()
    assert page.state() == "feasible"

    before = page.plan()
    with page.change():
        page.get_by_label("Start time").click()
        page.get_by_role("option", name="02:00").click()
    assert page.plan() == [row[2:] + row[:2] for row in before]
    with page.change():
        page.get_by_role("checkbox", name="Robust").click()
    page.evaluate(STOP_AT_ONCE)
    with page.change():
        page.button("Find a new plan").click()
    record = hybrid.load_result(unpacked(page.download(), tmp_path) / "plan").record
    assert (record["stop_reason"], f"{record['cost']:,.2f}") == ("interrupted", page.figure())
    assert record["feasible"] == (page.state() == "feasible")
    command = page.locator(".command").text_content()
    assert command.startswith("hydroswarm verify")
    assert "--robust" in command
    assert "--start-time 02:00" in command


def test_a_reload_loses_nothing_and_tabs_do_not_mix(new_page, town):
    page = opened(new_page(), town)
    first = page.figure(), page.plan()
    page.button("Pin").click()
    with page.change():
        page.locator('.network-map [data-id="Hill"] path').click()
    expect(page.button("Take Hill out")).to_have_attribute("aria-pressed", "true")
    assert page.state() == "infeasible"
    changed = page.figure(), page.plan()

    other = opened(new_page(), town)
    assert (other.figure(), other.plan()) == first
    expect(other.locator(".pins")).to_be_hidden()

    page.reload()
    page.wait_for_verdict()
    assert (page.figure(), page.plan()) == changed
    assert page.download().suggested_filename == "town-NOT-FEASIBLE.zip"
    page.button("Pin").click()
    expect(page.locator(".pins .badge")).to_have_text(
        ["✓ Verified feasible", "✕ Verified: not feasible"]
    )
    page.button("Show Scenario 1").click()
    expect(page.locator("[data-figure=Cost]")).to_have_text(first[0])
    page.button("Undo").click()
    expect(page.locator("[data-figure=Cost]")).to_have_text(changed[0])


def test_bad_files_give_messages_and_the_server_lives_on(new_page, town, markup, tmp_path):
    page, text = new_page(), (town / "town.inp").read_text()
    message = page.locator(".message")

    def upload(name, content):
        page.upload({"name": name, "mimeType": "text/plain", "buffer": content.encode()})

    upload("noise.inp", "\0\1\2 no network")
    expect(message).to_contain_text("noise.inp, line 1")
    upload("problem.toml", 'network = "town.inp"\nengine = "library.so"')
    expect(message).to_contain_text("problem.toml is a problem file")
    upload("broken.inp", text.replace("[PIPES]", f"[PIPES]\n Odd {markup}x Low 1 1 1"))
    expect(message).to_contain_text(markup)
    with (tmp_path / "huge.inp").open("wb") as file:
        file.truncate(MAX_UPLOAD_BYTES + 1)
    page.upload(tmp_path / "huge.inp")
    expect(message).to_contain_text("up to 50 MB")
    upload(
        "island.inp",
        text.replace("[JUNCTIONS]", "[JUNCTIONS]\n A 0 1\n B 0 1").replace(
            "[PIPES]", "[PIPES]\n AB A B 100 100 100"
        ),
    )
    expect(page.locator(".faults")).to_contain_text("A, B")
    expect(page.button("Train and open")).to_be_hidden()

    page.button("A small town").click()
    expect(page.locator(".counts")).to_contain_text("3pumps")
    upload("tariff.csv", "time,price\n07:00,dear")
    expect(message).to_contain_text("tariff.csv")
    page.button("Remove").click()
    page.button("Train and open").click()
    page.button("Stop").click()
    expect(message).to_contain_text("stopped", timeout=PATIENCE)
    expect(page.button("Train and open")).to_be_visible()
    assert page.locator("img").count() == 0
