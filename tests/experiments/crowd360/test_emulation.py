"""One short run with small tiles, in which a third of the devices are killed in the middle of their tasks."""

from statistics import fmean

import pytest

from minicast.algorithms.crowd360.events import CrowdRound, TileReceived, TileTask, TileUploaded
from minicast.common.errors import InputError
from minicast.common.events.playback import Viewport
from minicast.common.events.testbed import Capacity, CpuUsed, HostState, Traffic
from minicast.experiments.plan.changes import Kill, SetHost
from minicast.experiments.plan.plan import Plan
from minicast.experiments.reporting import charts
from minicast.experiments.reporting.blocks import Chart
from minicast.experiments.systems.crowd360.cell import RadioCell
from minicast.experiments.systems.crowd360.emulate import emulate
from minicast.experiments.systems.crowd360.metrics import CrowdMeasures
from minicast.experiments.systems.crowd360.report import chapters

SMALL_TILES = ("tiles.source={width: 128, rate: 150kbit}", "tiles.ladder=[{width: 96, rate: 80kbit}]")
KILLED_AT_S = 5.01


@pytest.fixture(scope="module")
def run(run_scenario, tmp_path_factory):
    heads = tmp_path_factory.mktemp("heads") / "still.csv"
    heads.write_text("time_s,yaw_deg,pitch_deg\n0,180,10\n")
    devices = ("count=6", "offline=0%", "cpu={low: 0.03, high: 0.24}", f"kill.at={KILLED_AT_S}s")
    settings = (*SMALL_TILES, "tasks=6", "requesters.count=2", f"requesters.heads={heads}", "task_deadline=900ms")
    options = [f"--set=crowd360.{each}" for each in (*settings, *(f"devices.{each}" for each in devices))]
    return run_scenario("crowd360", "--duration", "11s", *options)[0]


@pytest.mark.emulation
def test_no_tile_goes_missing_when_transcoders_are_killed(run):
    killed = {event.host for event in run.events(HostState) if not event.online}
    assert len(killed) == 2
    assert any(task.device in killed for task in run.events(TileTask) if task.missed)
    assert not killed & set(run.events(CrowdRound)[-1].workers)
    assert max(viewport.number for viewport in run.events(Viewport)) >= 4  # the round that began at 5 s
    assert run.metrics["crowd_missing_tiles"] == 0


@pytest.mark.emulation
def test_the_kernel_counted_the_tiles_on_the_links_that_the_matching_chose(run):
    links = CrowdMeasures(run).direct_links
    direct = [tile for tile in run.events(TileReceived) if tile.provider != "base-station"]
    assert direct and all(tile.provider == tile.chosen for tile in direct)
    for pair, (_, counted) in links.items():
        assert counted >= sum(tile.bytes for tile in direct if (tile.provider, tile.viewer) == pair)
    assert {(tile.provider, tile.viewer) for tile in direct} <= set(links)


@pytest.mark.emulation
def test_the_uploads_in_the_costs_crossed_the_uplinks(run):
    uploads = run.events(TileUploaded)
    assert {each.delay_s for each in uploads} & {task.upload_s for task in run.events(TileTask)}
    counted = {each.link: each.bytes for each in run.events(Traffic) if each.toward == "crowd-cell"}
    for device in {each.device for each in uploads}:
        assert counted[f"{device}-crowd-cell"] > sum(each.bytes for each in uploads if each.device == device)


@pytest.mark.emulation
def test_the_quota_slows_a_device(run):
    cell = RadioCell(run.scenario)
    tasks = [
        [task for task in run.events(TileTask) if task.device == cell.devices[index]]
        for index in cell.mean_cpu.argsort()
    ]
    assert fmean(task.delay_s for task in tasks[0]) > min(task.delay_s for task in tasks[3])
    used = [event for event in run.events(CpuUsed) if event.host == tasks[0][0].device][-1]
    assert 0 < used.used_s < 0.03 * used.t + 0.05


@pytest.mark.emulation
def test_link_rates_follow_the_walks(run):
    rates_bps = [
        event.rate_bps
        for event in run.events(Capacity)
        if (event.toward, event.link) == ("requester1", "requester1-crowd-cell")
    ]
    assert rates_bps[:8] == pytest.approx(RadioCell(run.scenario).cell_rates_bps[:8, 6], rel=0.01)
    assert len(set(rates_bps)) > 5


@pytest.mark.emulation
def test_viewers_read_their_latency_and_the_report_shows_their_tiles(run):
    assert run.metrics["latency_p50_ms"] > 1000
    figures = [block.figure for chapter in chapters(run) for block in chapter.blocks if isinstance(block, Chart)]
    assert b"Tile grid" in [charts.render(figure, "svg") for figure in figures][-1]


def test_a_requester_that_transcodes_goes_on_watching_when_it_leaves_the_crowd(scenario_with):
    scenario = scenario_with(*SMALL_TILES, "requesters.transcode=true", "devices.online_spell=3s", duration="11s")
    plan = Plan(scenario)
    emulate(scenario, plan)
    watching = {f"device{index}" for index in range(1, 5)}
    offline = {change.host for _, change in plan.timeline if isinstance(change, SetHost)}
    stopped = {change.name for _, change in plan.timeline if isinstance(change, Kill)}
    assert offline and not offline & watching
    assert stopped and stopped <= {f"{name}-transcoder" for name in watching}


def test_the_papers_size_is_left_to_the_model(scenario_with):
    scenario = scenario_with(name="crowd360-paper")
    with pytest.raises(InputError, match="minicast model"):
        emulate(scenario, Plan(scenario))
