"""The report, as headless Chromium shows it."""

import os
import shutil
from contextlib import contextmanager

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import sbaskit
from tests.simulated import PLACES, scattered

HOSTILE = "</script><img src=x onerror=alert(1)>{{7*7}}"


@pytest.fixture(scope="module")
def show():
    found = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    with sync_playwright() as driver, driver.chromium.launch(executable_path=found) as browser:

        @contextmanager
        def opened(result, **device):
            page, faults = browser.new_context(offline=True, **device).new_page(), []
            for event in ("pageerror", "console", "dialog"):
                page.on(event, lambda what: faults.append(what))
            page.goto((result.output / "report.html").as_uri())
            yield page
            assert not faults
            assert page.evaluate("performance.getEntriesByType('resource')") == []
            assert page.evaluate("[...document.images].every(image => image.naturalWidth > 400)")

        yield opened


def run_table(table, folder, **options):
    sbaskit.write_delays(table, folder / "table.parquet")
    return sbaskit.run(folder / "table.parquet", folder / "out", **options)


@pytest.fixture(scope="module")
def result(network, tmp_path_factory):
    return sbaskit.run(network.folder, tmp_path_factory.mktemp("report"), users="AAAA")


def test_the_page_shows_the_result(show, network, result):
    summary = result.validation.summary
    with show(result) as page:
        assert "SIMULATED DATA" in page.inner_text("header")
        assert "bounds held" in page.inner_text("#bounds")
        assert f"{summary['max_normalized_residual']:.2f}σ" in page.inner_text("#fit")
        sent = result.broadcast.validation.summary
        assert f"{sent['max_normalized_residual']:.2f}σ" in page.inner_text("#bounds")
        assert f"{sent['alerts']} alerts" in page.inner_text("#broadcast")
        assert f"{result.delays.quality.below_mask.sum():,} below" in page.inner_text("#left-out")
        assert page.locator("img").count() == 11
        assert len(page.get_attribute("#delay-map .coast", "d")) > 1000
        assert page.locator("#give-map .station").count() == len(PLACES)
        cells = page.locator("#stations tbody tr").first.locator("td").all_inner_texts()
        assert cells[:4] == ["AAAA", "held out", "36.00", "138.00"]

        places = sbaskit.compute_availability(result.grid, network.folder / "orbits.nav")
        shares = [places.availability.sel(lat=lat, lon=lon) for lat, lon in PLACES.values()]
        assert f"{100 * np.median(shares):.2f}".removesuffix(".00") in page.inner_text(
            "#service h2"
        )

        for index, unit, metres in ((3, "m", 1), (40, "TECU", 0.1624)):
            page.fill("#time", str(index))
            page.check(f"[value={unit}]")
            epoch = result.grid.isel(time=index)
            assert epoch.time.dt.strftime("%H:%M:%S").item() in page.text_content("#clock")
            titles = page.locator("#delay-map rect title").all_text_contents()
            shown = [float(text.split()[1]) if unit + "," in text else np.nan for text in titles]
            wanted = epoch.delay_m.where(epoch.givei < 15)
            np.testing.assert_allclose(metres * np.array(shown), wanted, atol=0.011)
            assert f"Delay ({unit})" in page.text_content("#delay-map .legend")
            fitted = result.delays.table.query("station != 'AAAA'").time == epoch.time.values
            assert page.locator("#delay-map .points circle").count() >= fitted.sum()


def test_play_runs_through_the_day_until_it_is_paused(show, result):
    with show(result) as page:
        page.clock.install()
        page.clock.pause_at(page.evaluate("Date.now()") / 1000 + 60)
        page.fill("#time", "46")
        page.click("#play")
        page.clock.run_for(3 * 120 + 10)
        assert (page.input_value("#time"), page.inner_text("#play")) == ("1", "Pause")
        assert "12:05:00" in page.inner_text("#clock")
        page.click("#play")
        page.clock.run_for(1000)
        assert (page.input_value("#time"), page.inner_text("#play")) == ("1", "Play")


def test_the_charts_show_each_stations_delay_and_the_activity(show, result):
    tec = sbaskit.compute_tec(result)
    with show(result) as page:
        page.fill("#time", "30")
        now = tec[tec.time == result.grid.time[30].values]
        for name in ("AAAA", "CCCC"):
            page.select_option("#station", label=name)
            shown = float(page.inner_text("#overhead").split()[0])
            assert shown == pytest.approx(
                now[now.station == name].vertical_delay_m.mean(), abs=0.03
            )
        aatr = now.groupby("station", observed=True).aatr_tecu_per_min.first().median()
        assert float(page.inner_text("#activity").split()[0]) == pytest.approx(aatr, abs=0.006)
        alerts = result.broadcast.events.query("event == 'alert'")
        assert 0 < page.locator("#activity-chart .alert").count() <= len(alerts)

        assert page.locator("#give-map .name").first.text_content() == "AAAA"
        page.uncheck("#names")
        assert not page.locator("#give-map .name").first.is_visible()


def test_a_phone_gets_values_by_a_tap_and_text_that_can_be_read(show, result):
    with show(result, viewport={"width": 360, "height": 700}, has_touch=True) as page:
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        heights = "[...document.querySelectorAll('svg text')].map(t => t.getBoundingClientRect())"
        assert min(box["height"] for box in page.evaluate(heights + ".map(b => b.toJSON())")) >= 12

        chart = page.locator("#station-chart")
        chart.tap(position={"x": 76, "y": 100})
        assert page.input_value("#time") == "0"
        chart.tap(position={"x": 200, "y": 100})
        epoch = result.grid.isel(time=int(page.input_value("#time")))
        assert epoch.time > result.grid.time[10]

        point = int(np.flatnonzero((epoch.lat == 35) & (epoch.lon == 135))[0])
        page.locator("#delay-map rect:has(title)").nth(point).tap(force=True)
        readout = page.inner_text("#delay-readout")
        assert readout.startswith(f"35°N 135°E: delay {epoch.delay_m[point]:.2f} m")


def test_storm_states_are_drawn(show, network, tmp_path):
    eager = sbaskit.MasterOptions(moderate_onset=1e-4, moderate_onset_s=60)
    with show(run_table(network.table(), tmp_path, master=eager)) as page:
        assert page.locator("#activity-chart .moderate.storm").count() >= 1
        assert page.locator("#activity-chart .extreme.storm").count() == 0
        page.fill("#time", "30")
        assert "moderate: storm" in page.inner_text("#activity")


def test_failed_bounds_are_the_headline_and_names_stay_text(show, network, tmp_path):
    table = network.table().replace({"station": {"AAAA": HOSTILE}})
    # The user's delays flicker, by too little to be screened.
    table["slant_delay_m"] += (table.station == HOSTILE) * np.resize([0.7, -0.7, 0], len(table))
    options = {"method": "mmse", "master": sbaskit.MasterOptions(temporal_limit_m=0)}
    result = run_table(table.assign(sigma_m=0.01), tmp_path, users=[HOSTILE], **options)
    with show(result) as page:
        assert "FAILED" in page.inner_text("#bounds h2")
        assert HOSTILE in page.inner_text("#bounds")
        assert "FAILED" in page.inner_text("#fit h2")
        worst = result.broadcast.validation.summary["max_normalized_residual"]
        assert page.inner_text("#worst li").startswith(f"{worst:.2f}σ at {HOSTILE}")
        assert "bounds that failed" in page.inner_text("#service")
        assert page.inner_text("#stations tr.bad td") == HOSTILE
        assert HOSTILE in page.locator("#delay-map .station title").all_text_contents()
        assert "nominal constellation" in page.inner_text("#service")


def test_a_run_with_nothing_to_show_says_so(show, tmp_path):
    with show(run_table(scattered(1, lon=180), tmp_path)) as page:
        assert "not tested" in page.inner_text("#bounds h2")
        assert "no grid point is ever monitored" in page.inner_text("#service")
        assert "needs azimuth_deg" in page.inner_text("body")


def test_rows_that_a_table_loses_are_counted(show, network, tmp_path):
    table = network.table()
    table.loc[:6, "slant_delay_m"] = [np.nan] * 4 + [-999] * 3
    low = (table.elevation_deg[7:] < 20).sum()
    result = run_table(table, tmp_path, options=sbaskit.DelayOptions(elevation_mask_deg=20))
    with show(result) as page:
        listed = page.locator("#left-out li").all_inner_texts()
        assert listed[:2] == [f"{low:,} below the mask", "7 incomplete"]
