import contextlib
import io
import re

import numpy as np
import pytest
from PIL import Image

from bags import at_a_wall, camera_at, scan, write
from browser import CHROMIUM, Browser
from se2_cbf_filter.cli.main import main

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on the PATH")

HOSTILE = '</script><img src=x onerror="document.title=1">$data'
RED = (0xD6, 0x26, 0x29)
BLUE = (0x26, 0x73, 0xCC)
PINK = (0xF2, 0x33, 0xB3)
TEAL = (0x00, 0x90, 0x9E)
HIDDEN = "['drops', 'zones'].map(id => document.getElementById(id).hidden)"  # in the legend


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """The report of a drive at a wall, whose laser is in an unknown frame for the first 1.5 s."""
    folder = tmp_path_factory.mktemp("report")
    messages = [
        (topic, time, scan(time, (0, 0, 0), HOSTILE) if topic == "/lidar" and time < 1.5 else message)
        for topic, time, message in at_a_wall()
    ]
    assert main(["replay", write(folder / "<b>bag", messages), "--out", str(folder)]) == 0
    with Browser(folder / "profile") as browser:
        browser.open(folder / "report.html")
        yield browser
        assert browser.faults() == []


def pixels_in_view(page, colour):
    page.value("scrollTo(0, 0)")
    box = page.value("document.getElementById('view').getBoundingClientRect().toJSON()")
    view = (
        Image.open(io.BytesIO(page.screenshot()))
        .convert("RGB")
        .crop([box[k] for k in ("left", "top", "right", "bottom")])
    )
    return (np.asarray(view) == colour).all(axis=2).sum()


def test_it_loads_nothing_but_itself(page):
    asked = [each["params"]["request"]["url"] for each in page.events if each["method"] == "Network.requestWillBeSent"]
    assert [url.rpartition("/")[2] for url in asked] == ["report.html"]


def test_events_are_listed_longest_first_and_it_ends_with_advice(page):
    seconds = page.value("[...document.querySelectorAll('.event b')].map(e => +e.textContent.match(/for (\\S+) s/)[1])")
    assert len(seconds) >= 2
    assert seconds == sorted(seconds, reverse=True)
    totals = re.findall(r"(?:stepped in [\w ]+,|good input) for (\S+) s", page.text("#headline"))
    assert sum(seconds) == pytest.approx(sum(map(float, totals)))
    assert "for want of a good input for 1." in page.text("#headline")
    assert "were assumed" in page.text("footer > :last-child")


def test_a_click_shows_the_obstacle_the_stopping_path_and_the_reason(page):
    page.click(".event.kind1")
    assert "stopped" in page.text("#status")
    assert (pixels_in_view(page, RED), pixels_in_view(page, BLUE)) == (0, 0)
    page.click(".event.kind0")
    assert "The driver asked for 0.50 m/s forwards" in page.text("#reason")
    assert " m ahead" in page.text("#reason")
    assert min(pixels_in_view(page, RED), pixels_in_view(page, BLUE)) > 10


def test_on_a_phone_a_tap_brings_the_view_back(page):
    page.resize(375, 600)
    page.value("scrollTo(0, 1e4)")
    page.click(".event.kind0")
    box = page.value("document.getElementById('view').getBoundingClientRect().toJSON()")
    page.resize()
    assert -1 < box["top"] < box["bottom"] < 601


def test_the_slider_and_play_move_the_time(page):
    page.click("#time")
    assert float(page.text("#status").split()[0]) == pytest.approx(1.78, abs=0.06)
    page.click("#play")
    page.until("document.getElementById('play').textContent == 'Play'")
    assert page.text("#status").startswith("3.50 s")


@contextlib.contextmanager
def report_of(messages, folder, given):
    (folder / "p.yaml").write_text(str({"/**": {"ros__parameters": {"robot_radius": 0.2} | given}}))
    bag = write(folder / "bag", messages)
    assert main(["replay", bag, "--params", str(folder / "p.yaml"), "--out", str(folder)]) == 0
    with Browser(folder / "profile") as browser:
        browser.open(folder / "report.html")
        yield browser
        assert browser.faults() == []


def test_drops_and_zones_have_no_legend_where_there_are_none(page):
    assert page.value(HIDDEN) == [True, True]


def test_a_zone_is_drawn_and_is_bold_while_something_is_in_it(tmp_path):
    given = {"polygons": ["near"], "near": {"type": "circle", "radius": 0.8, "action_type": "slowdown"}}
    with report_of(at_a_wall(), tmp_path, given) as page:
        assert page.value(HIDDEN) == [True, False]
        assert "zone near" in page.text("#reason")
        occupied = pixels_in_view(page, TEAL)
        page.click("#time")
        assert occupied > 500 > 10 * pixels_in_view(page, TEAL)


def test_drops_are_drawn(tmp_path):
    camera = {"type": "depth_image", "topic": "/cam/depth/image", "max_drop": 0.08}
    given = {"blind_speed": 1.0, "observation_sources": ["cam"], "cam": camera}
    with report_of(camera_at(edge=2.0), tmp_path, given) as page:
        assert page.value(HIDDEN) == [False, True]
        assert pixels_in_view(page, PINK) > 10
        assert "drops" in page.text("#findings")


def test_text_from_the_bag_stays_text(page):
    assert HOSTILE in page.text("#events")
    assert page.value("[document.title, document.images.length]") == ["Replay of <b>bag", 0]
