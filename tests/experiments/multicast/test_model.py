from functools import partial

import pytest

from minicast.algorithms.multicast.events import LayersGranted, UsableCapacity
from minicast.common.errors import InputError
from minicast.common.events.playback import PlaybackStarted, Played
from minicast.common.events.testbed import Traffic
from minicast.experiments.reporting import charts
from minicast.experiments.reporting.blocks import Chart
from minicast.experiments.results.run import Run
from minicast.experiments.scenario.load import load_scenario, parse_setting
from minicast.experiments.systems.multicast import report
from minicast.experiments.systems.multicast.metrics import METRICS, metrics
from minicast.experiments.systems.multicast.settling import Tracking

SMALL = ("multicast.topology=tree", "viewers.count=4", "duration=20s", "multicast.scale=0.2")
TWO_VIDEOS = "multicast.audience=[viewer2, {host: viewer1, video: 2, joins: 5s, leaves: 12s}]"


@pytest.fixture
def model(modelled):
    return partial(modelled, "multicast", *SMALL)


def test_demand_settles_on_the_optimum_after_a_join_and_a_leave(model):
    run = model(TWO_VIDEOS)
    changes = Tracking(run).changes()
    assert [change.causes for change in changes] == [["viewer2 joins"], ["viewer1 joins"], ["viewer1 leaves"]]
    assert changes[1].optima[-1].rates_bps["viewer2", "video1"] == pytest.approx(6 * 0.2e6 * 0.95 / 2)
    assert all(0 < change.settled_rounds <= 120 for change in changes)
    assert run.metrics["unsettled_changes"] == 0
    assert not any(event.dropped for event in run.events(Traffic))


def test_the_nearest_rung_overloads_a_link_and_slow_prices_count_as_unsettled(model):
    run = model("multicast.rate_control=h-dda", "multicast.step=0.0001", "multicast.audience=[viewer1]")
    assert any(event.dropped for event in run.events(Traffic))
    assert (run.metrics["unsettled_changes"], run.metrics["settling_max_rounds"]) == (1, None)


def test_a_viewer_that_draws_the_same_video_again_stays_in_the_optimum(model):
    run = model("multicast.audience=[viewer2, {host: viewer1, leaves: 8s}, {host: viewer1, joins: 8s}]")
    assert len(Tracking(run).optima[-1].rates_bps) == 2


def test_repairs_do_not_carry_a_layer_past_a_link_that_is_too_slow_for_it(model):
    run = model("multicast.rate_control=h-dda", "multicast.audience=[viewer1]", "viewers.rate=760kbit", "duration=40s")
    assert run.events(LayersGranted)[-1].layers == 3
    assert run.events(Played)[-1].bitrate_bps < 760e3


def test_cross_traffic_takes_layers_away_while_it_lasts(model):
    flow = "{sender: source1, receiver: viewer1, rate: 600kbit, at: 6s, lasts: 6s}"
    run = model("multicast.audience=[viewer2]", f"multicast.cross_traffic=[{flow}]")
    # The controller learns of the flow from the ports' counters.
    assert [(round(event.t), event.layers) for event in run.events(LayersGranted)] == [(0, 3), (8, 2), (15, 3)]


def test_unicast_viewers_compete_for_the_link_that_multicast_crosses_once(model):
    crowd = ("viewers.count=12", "viewers.rate=5Mbit", "multicast.videos=1", "multicast.arrivals.interval=0s")
    together, apart = (model(*crowd, f"multicast.rate_control={policy}") for policy in ("shared-prices", "bola"))
    assert together.metrics["bitrate_kbps"] > 3 * apart.metrics["bitrate_kbps"]


def test_the_same_seed_gives_the_same_metrics(model):
    assert model().metrics == model().metrics != model("seed=2").metrics


def test_a_loaded_topology_with_traced_access_links(model, reference_data):
    run = model(
        "multicast.topology=network",
        f"network.topology={{file: {reference_data}/topologies/zoo/Abilene.graphml, rate: 2Mbit, hosts: false}}",
        "multicast.arrivals.interval=0s",
    )
    assert len(run.events(UsableCapacity)) > 10
    assert len(run.events(PlaybackStarted)) == 4


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("multicast.caches.at=[ruter2]", "Did you mean 'router2'"),
        ("multicast.audience=[viewer9]", "multicast.audience.0"),
        ("multicast.audience=[source1]", "multicast.audience.0"),
        ("multicast.audience=[viewer1, viewer1]", "two videos at once"),
        ("multicast.audience=[{host: viewer1, video: 9}]", "no video 9"),
        ("multicast.topology=network", "needs switches"),
        ("multicast.scale=0.001", "cannot be encoded"),
        ("multicast.cross_traffic=[{sender: nobody, receiver: viewer1, rate: 1Mbit}]", "nobody"),
    ],
)
def test_a_bad_section_is_refused(model, setting, message):
    with pytest.raises(InputError, match=message):
        model(setting)


def test_the_chapters_draw_for_a_whole_run_and_are_absent_for_an_empty_one(modelled, tmp_path):
    run = modelled("multicast", "duration=6s")
    chapters = report.chapters(run)
    assert [chapter.title for chapter in chapters] == ["Multicast rates", "Multicast trees", "Edge caches"]
    figures = [block.figure for chapter in chapters for block in chapter.blocks if isinstance(block, Chart)]
    assert len(figures) == 4
    assert b"Optimum" in charts.render(figures[0], "svg")
    drawn = {line.get_label(): line.get_xydata() for line in figures[2].axes[0].lines}
    for tree in (points for label, points in drawn.items() if label.startswith("video")):
        assert any((abs(tree - source).max(axis=1) < 0.1).any() for source in drawn["source"])
    assert "price of its path" in chapters[0].text
    empty = Run(tmp_path, run.scenario, None, "emulation", "failed", 0.0, {})
    assert report.chapters(empty) == []
    assert metrics(empty) == dict.fromkeys(metric.name for metric in METRICS)


@pytest.mark.parametrize(("policy", "layers"), [("shared-prices", 2), ("h-dda", 3)])
def test_the_requested_bitrate_is_that_of_the_layers_joined(model, policy, layers):
    run = model(f"multicast.rate_control={policy}", "multicast.audience=[viewer1]", "viewers.rate=760kbit")
    assert run.metrics["requested_kbps"] == pytest.approx(0.85 * 200 * (2.2, 4.8)[layers - 2], rel=0.1)
    assert (run.metrics["requested_kbps"] > 1.2 * run.metrics["bitrate_kbps"]) == (policy == "h-dda")


@pytest.mark.parametrize(
    ("policy", "delivery", "priced"),
    [
        ("havs", "live", False),
        ("havs", "stored", False),
        ("optimal", "live", False),
        ("bola", "stored", False),
        ("dda", "live", True),
    ],
)
def test_only_a_policy_with_prices_is_said_to_use_them(tmp_path, policy, delivery, priced):
    scenario = load_scenario(
        "multicast", [parse_setting(f"multicast={{rate_control: {policy}, delivery: {delivery}}}")]
    )
    run = Run(tmp_path, scenario, policy, "model", "complete", 1.0, {})
    assert ("price of its path" in report._about_rates(run, scenario.multicast, Tracking(run))) == priced
