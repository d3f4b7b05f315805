"""The 360-degree viewer of the live page, from the presenter's hand to the requester's head and back."""

import contextlib
import json
from types import SimpleNamespace

import numpy as np
import pytest

from minicast.agents.crowd360.screen import RequesterScreen
from minicast.agents.player.screen import TileSet
from minicast.agents.runtime.context import Context
from minicast.algorithms.adaptation.playout import Piece
from minicast.algorithms.crowd360.events import (
    BASE_STATION,
    CLOUD,
    PageView,
    TileReceived,
    TileTranscoded,
    TileUploaded,
)
from minicast.common.events import Clock
from minicast.experiments.cli.demo import SHARPER
from minicast.experiments.demo.director import Options
from minicast.experiments.demo.page import render_page
from minicast.experiments.demo.requests import REQUESTS, Look, RefusedError
from minicast.experiments.demo.screens import Screens
from minicast.experiments.scenario.load import load_scenario
from minicast.experiments.systems.crowd360.exhibit import CrowdExhibit
from minicast.media.sphere.geometry import FieldOfView, Grid, visible_tiles
from minicast.media.sphere.head import HeadTrace

# In place of the page's main script, so that no demo need be behind it.
PARTS = """import { Screens } from "demo/screens"; import { Sphere } from "demo/sphere";
import { tilesInView } from "demo/projection"; Object.assign(window, { Screens, Sphere, tilesInView });"""
OVERLAY = """(details) => {
  document.getElementById("curtain").remove();
  const screens = Object.assign(new Screens(null), { agents: ["requester1"] });
  window.sent = [];
  const sphere = new Sphere(screens, async (request) => sent.push(request));
  window.render = (trial) =>
    sphere.render({ scene: { trial, nodes: [{ name: "device2", label: "Helper 2" }] }, moment: { details } });
  render(null);
}"""


@pytest.fixture
def requester(tmp_path):
    """One whose head rests at 10 degrees, on a screen of the page."""
    with contextlib.closing(Screens(tmp_path)) as screens:
        screens.watch(["requester1", "viewer1"])
        screen = RequesterScreen("sphere", Grid(4, 2), FieldOfView(), HeadTrace(*np.array([[0.0], [10.0], [0.0]])))
        events, piece = [], Piece("viewport", 3, 3.0, 1, 0.1, 1e5, TileSet({2}, providers={2: "device2"}))
        context = Context("requester1", "r", Clock.starting_now(), SimpleNamespace(emit=events.append), 600, tmp_path)
        screen._picture(context, piece, {2: None})
        yield SimpleNamespace(screens=screens, screen=screen, events=events)


def test_a_head_is_held_until_it_is_let_go_or_leaves_the_screens(requester):
    screens, screen = requester.screens, requester.screen
    assert [(each.yaw_deg, each.held, each.providers) for each in requester.events] == [(10, False, [(2, "device2")])]
    for let_go in (lambda: screens.look(Look(viewer="requester1")), lambda: screens.watch([])):
        screens.look(Look(viewer="requester1", yaw_deg=-170.0, pitch_deg=0.0))
        assert screen.gaze_deg == (-170, 0)
        let_go()
        assert screen.gaze_deg == (10, 0)


@pytest.mark.parametrize(
    ("look", "reason"),
    [
        (Look(viewer="viewer1", yaw_deg=0.0, pitch_deg=0.0), "cannot look around"),
        (Look(viewer="../screens/requester1"), "not on a screen"),
        (Look(viewer="requester1", yaw_deg=5.0), "both angles"),
    ],
)
def test_a_look_that_cannot_be_is_refused(requester, look, reason):
    with pytest.raises(RefusedError, match=reason):
        requester.screens.look(look)


@pytest.fixture(scope="module")
def details():
    exhibit = CrowdExhibit(load_scenario("crowd360"))
    assert not exhibit.activity(0, ["requester1"], []).details
    routes = {5: ("device2", "device2"), 6: (None, BASE_STATION), 9: ("device3", BASE_STATION), 0: (None, BASE_STATION)}
    for tile, route in routes.items():
        exhibit.hear(TileReceived("sphere", f"tile{tile}-100k", 3, "requester1", 1, *route, 0.1, t=4.0))
    for event in (
        TileUploaded("sphere", "tile6-100k", 3, "device4", 1, 0.1, t=3.2),
        TileTranscoded("sphere", "tile6-100k", 3, BASE_STATION, 0.1, t=3.6),
        TileUploaded("sphere", "tile9-100k", 3, "device3", 1, 0.1, t=3.2),
        TileTranscoded("sphere", "tile9-100k", 3, BASE_STATION, 0.1, t=3.6),
        TileTranscoded("sphere", "tile0-100k", 3, CLOUD, 0.1, t=3.6),
        PageView("requester1", "sphere", 3, 0.0, 0.0, False, [(tile, route[1]) for tile, route in routes.items()]),
    ):
        exhibit.hear(event)
    return json.loads(json.dumps({"crowd360": exhibit.activity(5, ["requester1"], []).details}))


def test_a_tile_is_credited_to_its_maker_whoever_handed_it_over(details):
    tiles = details["crowd360"]["sphere"]["views"]["requester1"]["tiles"]
    assert {each["tile"]: each["maker"] for each in tiles} == {5: "device2", 6: "device4", 9: BASE_STATION, 0: CLOUD}


def test_the_view_is_labelled_and_turned_by_mouse_and_keys(page, details):
    page.set_content(render_page().replace('import "demo/main";', PARTS))
    page.evaluate(OVERLAY, details)
    window = page.locator(".sphere-window")
    assert sorted(window.locator("span").all_inner_texts()) == ["Base station", "Helper 2", "backdrop", "device4"]
    assert page.locator(".sphere-map rect.had").count() == 4

    def expect_look(**angles):
        page.wait_for_function(
            "(yaw) => sent.length && Math.round(sent.at(-1).yaw_deg ?? 999) == yaw", arg=angles.get("yaw_deg", 999)
        )
        look = REQUESTS.validate_json(json.dumps(page.evaluate("sent.at(-1)")))
        assert look.model_dump(exclude_none=True) == pytest.approx(
            {"action": "look", "viewer": "requester1", **angles}, abs=0.5
        )

    box = window.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + box["width"] * 3, y + box["height"] / 3, steps=3)
    page.mouse.up()
    expect_look(yaw_deg=90, pitch_deg=30)
    window.press("Escape")
    expect_look()
    window.press("ArrowLeft")
    expect_look(yaw_deg=-10, pitch_deg=0)
    page.get_by_role("button", name="Let go").click()
    expect_look()

    for gaze in ({"yaw_deg": 175, "pitch_deg": -20}, {"yaw_deg": -60, "pitch_deg": 80}):
        find = "(gaze) => [...tilesInView(gaze, [100, 68], [4, 2]).keys()]"
        seen = visible_tiles(Grid(4, 2), FieldOfView(100, 68), *gaze.values())[0]
        assert sorted(page.evaluate(find, gaze)) == np.flatnonzero(seen).tolist()
    page.evaluate("render({})")
    assert not page.locator(".sphere").count()


def test_the_default_demo_is_the_whole_chain_with_larger_pictures():
    sharper, shipped = (Options("end-to-end", settings).load().scenario for settings in (SHARPER, ()))
    assert sharper.stages() == shipped.stages()
    assert (sharper.multicast.height, shipped.multicast.height) == (360, 180)
