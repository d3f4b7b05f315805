"""The real page in Chromium, behind a real server. The narrator and the controls are real too, but no testbed runs."""

import io
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import combinations

import numpy as np
import pytest
from PIL import Image, ImageCms
from playwright.sync_api import expect

from minicast.common.events.evidence import Probes
from minicast.common.events.playback import StallEnded, StallStarted
from minicast.common.events.testbed import Capacity, Traffic
from minicast.experiments.demo.page import render_page
from minicast.experiments.demo.recording import Shot
from minicast.experiments.demo.requests import Compare, RefusedError
from minicast.experiments.demo.server import Server, open_listener
from minicast.experiments.demo.stops import describe_stops
from minicast.experiments.demo.trial import Figure
from minicast.experiments.scenario.load import load_scenario

LAPTOP, PHONE = {"width": 1280, "height": 720}, {"width": 390, "height": 800}
DRAWN = "() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"
MISFITS = """() => {
  const all = (selector) => [...document.querySelectorAll(selector)].filter((each) => each.checkVisibility());
  const name = (each) => each.id || each.textContent.trim().slice(0, 40);
  const spills = (each) => each.scrollWidth > each.clientWidth + 1 || each.scrollHeight > each.clientHeight + 2;
  const cut = all("header, aside, .screen, .who, #legend, #key, #tour-text, #offers button, footer").filter(spills);
  const root = document.documentElement;
  if (root.scrollWidth > innerWidth || (innerWidth > 900 && root.scrollHeight > innerHeight)) cut.push(root);
  const words = all("#map text:not(.letter)").map((each) => [each, each.getBoundingClientRect()]);
  const meet = (a, b) => a.left < b.right - 2 && b.left < a.right - 2 && a.top < b.bottom - 4 && b.top < a.bottom - 4;
  const covered = words.filter(([each, box]) => words.some(([other, its]) => other !== each && meet(box, its)));
  return [...cut, ...covered.map(([each]) => each)].map(name);
}"""
# Where a user would aim: the point of a link that is furthest from every other link and node.
CLEAREST_POINT = """(link) => {
  link.scrollIntoView({ block: "center" });
  const points = (each) => Array.from({ length: 25 }, (_, step) =>
    each.getPointAtLength((each.getTotalLength() * step) / 24).matrixTransform(each.getScreenCTM()));
  const drawn = [...document.querySelectorAll(".wire, .body")].filter((each) => each.checkVisibility());
  const others = drawn.filter((each) => each.parentNode !== link).flatMap(points);
  const gap = (point) => Math.min(...others.map((other) => Math.hypot(other.x - point.x, other.y - point.y)));
  const isOpen = ({ x, y }) => document.elementFromPoint(x, y)?.closest(".link");
  const [best] = points(link.querySelector(".wire")).filter(isOpen).sort((a, b) => gap(b) - gap(a));
  return [best.x, best.y];
}"""


class Demo:
    """Stands where the director does."""

    def __init__(self, server, page):
        self.server, self.page, self.at_s = server, page, 0.0

    def publish(self, *messages):
        for message in messages:
            self.at_s += 0.5
            self.server.publish({**message, "at": self.at_s})

    def show(self, rig, after_s=0.5, **scene):
        *scenes, moment = rig.tell(after_s)
        self.rig = rig
        self.publish(*({**each, **scene} for each in scenes), moment)
        if self.page.url == "about:blank":
            self.page.goto(self.server.url)
        expect(self.page.locator("#curtain")).to_be_hidden()

    def answer(self):
        request, answer = self.server.requests.get(timeout=30)
        try:
            self.rig.ask(request)
            answer.set_result(None)
        except RefusedError as refusal:
            answer.set_exception(refusal)
        self.show(self.rig)

    def press(self, offer):
        self.page.click(f"[data-offer={offer}]")
        self.answer()

    def misfits(self, size):
        self.page.set_viewport_size(size)
        self.page.evaluate(DRAWN)
        return self.page.evaluate(MISFITS)


@pytest.fixture
def demo(page):
    expect.set_options(timeout=30_000)
    page.emulate_media(reduced_motion="reduce")
    server = Server(open_listener("127.0.0.1", 0))
    with ThreadPoolExecutor(1) as aside, ExitStack() as running:  # Playwright has this thread's event loop
        aside.submit(running.enter_context, server.running()).result()
        yield Demo(server, page)
        page.goto("about:blank")


def replay(page, folder, messages):
    timed = [{**message, "at": at} for at, message in enumerate(messages)]
    (folder / "replay.html").write_text(render_page({"format": 1, "messages": timed, "clips": [], "stills": []}))
    page.goto((folder / "replay.html").as_uri())


def test_a_paused_replay_can_be_steered_out_of_a_rebuild(page, rig, ring, tmp_path):
    rebuilding = {"type": "pause", "text": "Rebuilding", "final": False}
    replay(page, tmp_path, [*rig(ring).tell(), rebuilding, *rig(ring).tell()])
    page.get_by_role("button", name="Pause").click()
    for size in (LAPTOP, PHONE):
        page.set_viewport_size(size)
        page.fill("#position", "1.5")
        expect(page.locator("#curtain")).to_be_visible()
        page.click("#play", trial=True)
        page.click("#position", position={"x": 2, "y": 5})
        expect(page.locator("#curtain")).to_be_hidden()


def test_a_recording_of_the_first_release_still_draws(page, rig, ring, tmp_path):
    scene, moment = rig(ring).tell()
    places = scene.pop("layout")["places"]
    del scene["groups"], scene["race"], moment["jammed"], moment["lossy"], moment["delayed"]
    for node in scene["nodes"]:
        node["x"], node["y"] = places[node["name"]]
    for each in (*scene["nodes"], *moment["viewers"].values()):
        del each["label"]
    scene["links"] = [{**link, "bends": []} for link in scene["links"]]
    replay(page, tmp_path, [scene, moment, moment])
    expect(page.locator("[data-node=viewer1] .name")).to_have_text("viewer1")
    expect(page.locator(".who b")).to_have_text(["The camera", "viewer1", "viewer2"])


def test_the_page_carries_on_across_the_ten_minute_restart(demo, page, rig, ring):
    picture = io.BytesIO()
    Image.new("RGB", (32, 18)).save(picture, "JPEG")
    demo.show(first := rig(ring), after_s=599)
    first.play("viewer1")
    demo.press("add")
    demo.press("choke")
    demo.server.publish(Shot(demo.at_s, "viewer1", picture.getvalue()))
    expect(page.locator(".screen canvas").nth(1)).to_have_attribute("width", "32")
    page.click("[data-node=viewer4] .name")
    expect(page.locator("#card")).to_be_visible()

    demo.publish({"type": "pause", "text": "Starting afresh, as it does every ten minutes", "final": False})
    expect(page.locator("#curtain")).to_have_text("Starting afresh, as it does every ten minutes…")
    expect(page.locator("#card")).to_be_hidden()
    expect(page.locator("#offers button:enabled")).to_have_count(0)

    demo.at_s += 5
    second = rig(ring)
    second.narrator.audience.viewers["viewer1"].state = "joining"
    demo.show(second)
    expect(page.locator("[data-node=viewer4], .link.limited, [data-offer=repair]:enabled")).to_have_count(0)
    expect(page.locator(".screen canvas").nth(1)).to_be_hidden()
    second.narrator.audience.viewers["viewer1"].state = "playing"
    second.play("viewer1", 2000)
    demo.press("weaken")
    expect(page.locator(".delay b").nth(1)).to_have_text("2.0 s")
    assert page.locator(".chart .line").nth(1).get_attribute("d").count("M") == 2


def test_the_sign_says_when_the_computer_strains_or_fails_and_why(demo, page, rig, ring):
    network = rig(ring)
    for silent_s, verdict, words in ((0, "ok", "sound"), (0.2, "degraded", "straining"), (2, "invalid", "cannot keep")):
        network.emit(Probes([0.1] * 50, silent_s=silent_s, t=network.now_s + 6))
        demo.show(network, after_s=6)
        expect(page.locator(f"#verdict[data-verdict={verdict}]")).to_contain_text(words)
        page.click("#verdict")
        expect(page.locator("#verdict-details")).to_contain_text(f"the last minute: {verdict}.")
        assert (page.locator("#verdict-details p").count() > 2) == (verdict != "ok")
        page.keyboard.press("Escape")
    assert demo.misfits(PHONE) == []


def test_an_added_viewer_is_shown_or_the_page_says_why_not(demo, page, rig, ring):
    demo.show(rig(ring, "viewers.decode=3"))
    demo.press("add")
    chooser, name = page.locator(".screen select").nth(1), page.locator(".who b").nth(1)
    chooser.select_option("viewer4")
    demo.answer()
    expect(page.locator("#news")).to_have_text("Viewer 4 plays without pictures, to spare the computer.")
    expect(chooser).to_have_value("viewer1")
    page.click("[data-node=viewer4] .name")
    expect(page.locator("#card")).to_contain_text("without pictures")
    expect(page.locator("#card button")).to_have_count(0)
    page.keyboard.press("Escape")
    chooser.select_option("viewer3")
    demo.answer()
    expect(name).to_have_text("Viewer 3")


def test_a_card_sets_a_mean_against_a_mean_and_a_freeze_ends_in_the_true_delay(demo, page, rig, ring):
    network = rig(ring)
    network.play("viewer1", 1000)
    network.emit(Capacity("viewer1-town", "viewer1", 8e5, t=0))
    network.emit(Capacity("viewer1-town", "viewer1", 0, t=1.5))
    for step in range(5):
        network.emit(Traffic("viewer1-town", "viewer1", 18_750 * step, 9, 0, 0, t=step / 2))
    network.emit(StallStarted("viewer1", "live", t=2))
    network.emit(StallEnded("viewer1", "live", t=9))
    demo.show(network, after_s=9)
    expect(page.locator(".delay b").nth(1)).to_have_text("8.0 s")
    expect(page.locator(".who small").nth(1)).to_have_text("1 freeze, 7.0 s in all")
    page.locator("[data-link=viewer1-town]").press("Enter")
    expect(page.locator("#card p")).to_have_text("It carries 300 kbit/s, of the 600 kbit/s that it can.")
    expect(page.locator(".link.jammed")).to_have_count(0)
    for step in range(5, 12):
        network.emit(Traffic("viewer1-town", "viewer1", 18_750 * step, 9, 0, 45_000, t=step / 2))
    demo.show(network)
    expect(page.locator("[data-link=viewer1-town].jammed .warning")).to_be_visible()


def test_a_group_opens_and_its_cut_and_dead_host_are_repaired(demo, page, rig):
    demo.show(rig("crowd360"))
    expect(page.locator("[data-node=device7]")).to_have_count(0)
    page.locator("[data-group]", has_text="16 helpers").locator(".target").click(force=True)
    assert demo.misfits(LAPTOP) == []
    for target, button in (("[data-link=device7-crowd-cell]", "Cut"), ("[data-node=device7]", "Kill it")):
        page.locator(target).press("Enter")
        expect(page.locator("#card h3")).to_contain_text("Helper 7")
        expect(page.locator("#card code")).to_contain_text("device7")
        page.get_by_role("button", name=button, exact=True).click()
        demo.answer()
    expect(page.locator("#news")).to_have_text("Helper 7 failed")
    page.click("#fold")
    expect(page.locator("[data-bundle].cut, [data-group].hurt")).to_have_count(2)
    demo.press("repair")
    expect(page.locator("#map .cut, #map .hurt")).to_have_count(0)


def test_the_whole_chain_fits_with_a_weak_signal_and_every_viewers_link_can_be_clicked(demo, page, rig):
    chain = rig("end-to-end")
    demo.show(chain, switches=[{"key": k, "title": v.title, "on": True} for k, v in chain.narrator.exhibits.items()])
    demo.press("weaken")
    for size in (LAPTOP, PHONE):
        expect(page.locator("#map .fault")).to_contain_text("kbit/s")
        assert demo.misfits(size) == []
        assert page.locator("#map .name").count() == page.locator(".node:not(.switch)").count() < 20
        for viewer in (each.host for each in chain.plan.audience.viewers):
            (link,) = chain.narrator.network.access_links(viewer)
            page.mouse.click(*page.locator(f"[data-link={link}]").evaluate(CLEAREST_POINT))
            expect(page.locator("#card code")).to_contain_text(viewer)
            page.keyboard.press("Escape")
    page.set_viewport_size(LAPTOP)
    titles = []
    while (title := page.inner_text("#tour-title")) not in titles:
        titles.append(title)
        assert demo.misfits(LAPTOP) == [], title
        page.dispatch_event("#tour-next", "click")
    assert len(titles) >= 7
    assert demo.misfits({"width": 2560, "height": 1440}) == []


def test_a_race_shows_every_group_and_a_trial_takes_the_controls_away(demo, page, rig, ring):
    groups = ["ll-dash", "ll-hls", "webrtc", "moq"]
    race = rig("protocols")
    for number in range(1, 5):
        race.play(f"viewer{number}", 1000 * number)
    demo.show(race)
    expect(page.locator(".who b")).to_have_text(["The camera", *groups])
    expect(page.locator(".delay b")).to_have_text(["", "1.0 s", "2.0 s", "3.0 s", "4.0 s"])
    expect(page.locator("#key span")).to_contain_text(groups)
    lines = page.locator(".chart").first.locator(".line")
    assert len({line.get_attribute("stroke-dasharray") for line in lines.all()}) == 4
    for offer in ("weaken", "lose", "delay"):
        demo.press(offer)
    expect(page.locator(".link.limited")).to_have_count(4)
    race.emit(StallStarted("viewer3", "live"))
    demo.show(race)
    expect(page.locator(".chart .whose")).to_have_text(["C froze"])
    assert demo.misfits(LAPTOP) == demo.misfits(PHONE) == []

    demo.show(rig(ring), trial={"system": "relay"})
    expect(page.locator(".screen")).to_have_count(3)
    page.locator("[data-link=viewer1-town]").press("Enter")
    expect(page.locator("#card")).to_be_visible()
    expect(page.locator("#offers:visible, select:visible, #card button")).to_have_count(0)


def test_the_colour_blind_can_tell_the_colours_apart(demo, page, rig, ring):
    """By Chromium's simulation. A distance of 2 in CIELAB can just be seen, and one of 15 is another colour."""
    demo.show(rig(ring))
    sets = page.evaluate("""async () => {
      const { VIDEO_COLOUR, shownViewers, systemColour } = await import("demo/words");
      const [names, bad] = [[..."abcdef"], getComputedStyle(document.body).getPropertyValue("--bad")];
      const shown = shownViewers({ screens: names, viewers: Object.fromEntries(names.map((name) => [name, {}])) });
      return [[bad, ...shown.map(({ colour }) => colour)], [bad, VIDEO_COLOUR, ...names.slice(1).map(systemColour)]];
    }""")
    page.goto("about:blank")
    swatches = "".join(f'<p style="margin:0;height:1px;background:{each}">' for colours in sets for each in colours)
    page.set_content(f'<body style="margin:0">{swatches}')
    to_lab = ImageCms.buildTransform(ImageCms.createProfile("sRGB"), ImageCms.createProfile("LAB"), "RGB", "LAB")
    session, seen = page.context.new_cdp_session(page), set()
    for sight in ("none", "protanopia", "deuteranopia", "tritanopia"):
        session.send("Emulation.setEmulatedVisionDeficiency", {"type": sight})
        picture = Image.open(io.BytesIO(page.screenshot(clip={"x": 0, "y": 0, "width": 1, "height": 14})))
        seen.add(picture.tobytes())
        lab = np.stack([np.array(band, float) for band in to_lab.apply(picture.convert("RGB")).split()], axis=-1)
        for colours in (lab * [100 / 255, 1, 1]).reshape(2, 7, 3):
            assert min(np.linalg.norm(first - second) for first, second in combinations(colours, 2)) > 15, sight
    assert len(seen) == 4


def go_to(page, title):
    while page.inner_text("#tour-title") != title:
        page.click("#tour-next")


def test_the_tour_keeps_up_with_a_repair_and_keeps_its_place_through_a_switch(demo, page, rig):
    chain, action = rig("end-to-end"), page.locator("#tour-action")
    stops = describe_stops(load_scenario("end-to-end"), chain.narrator.exhibits, chain.plan.audience.groups)
    demo.show(chain, stops=stops)
    go_to(page, "When it is nearly gone")
    action.click()
    demo.answer()
    expect(action).to_have_text("Put it right again")
    demo.press("repair")
    for _ in range(4):
        demo.show(chain)
    expect(action).to_have_text("Take viewer A's signal away")
    go_to(page, "Multicast")
    place = page.inner_text("#tour-count")
    demo.publish({"type": "pause", "text": "Rebuilding", "final": False})
    demo.show(rig("end-to-end", "relay.enabled=false", "multicast.enabled=false"), stops=stops)
    expect(page.locator("#tour-now")).to_have_text("It is switched off.")
    assert (page.inner_text("#tour-title"), page.inner_text("#tour-count")) == ("Multicast", place)


def test_a_stop_asks_for_its_trial_and_the_end_calls_only_a_rise_a_gain(demo, page, rig):
    relay = rig("relay")
    stops = describe_stops(load_scenario("relay"), relay.narrator.exhibits, {})
    demo.show(relay, stops=stops)
    go_to(page, "Relays")
    page.get_by_role("button", name="Show it with and without").click()
    request, answer = demo.server.requests.get(timeout=30)
    answer.set_result(None)
    assert request == Compare(system="relay")
    fall, rise = Figure("Playing", float, "{:.0f}%".format).compare(80, 60), Figure("Data", int, str).compare(0, 9)
    result = {"gain": fall, "cost": rise, "measured_s": 20, "verdict": "degraded"}
    scene, moment = rig("relay").tell()
    trial = {"system": "relay", "first_result_s": 20}
    demo.publish({**scene, "stops": stops, "trial": trial}, {**moment, "offers": {}, "trials": {"relay": result}})
    results = page.locator("#tour-results")
    expect(results).to_contain_text("No gain: Playing Without: 80%. With: 60%.Cost: Data")
    expect(results).to_contain_text("The computer was straining")
    expect(page.locator("#tour-text")).to_contain_text("loses 3 packets in 100")
    assert demo.misfits(LAPTOP) == []
    page.click("#tour-next")
    request, answer = demo.server.requests.get(timeout=30)
    answer.set_result(None)
    assert request == Compare()
    demo.publish({**scene, "stops": stops}, {**moment, "trials": {"relay": result}})
    expect(page.locator("#controls #offers")).to_be_visible()
    go_to(page, "To sum up")
    expect(results).to_contain_text("Relays (in doubt)No gain. Playing: 80% → 60%Data: 0 → 9")
