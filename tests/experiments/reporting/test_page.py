import base64
import io

import lxml.html
import numpy as np
import pytest
from lxml import etree
from PIL import Image

from minicast import experiments
from minicast.common.events.testbed import Exited, Started
from minicast.experiments.reporting import page
from minicast.experiments.reporting.blocks import Chapter, Picture, Pictures, Table
from minicast.experiments.results.folder import ResultsFolder
from minicast.experiments.results.run import Fidelity

MARKUP = '<script>alert(1)</script> & "$\\frac{" {{ 7 * 7 }} 東京'
FAULT = "could not be drawn"


def open_report(runs, folder):
    return lxml.html.parse(str(page.write_report(folder, runs))).getroot()


def words(element):
    return " ".join(element.text_content().split())


def rows(section):
    return [[words(cell) for cell in row] for row in section.xpath("(.//table)[1]//tr")]


def section(report, title):
    return report.xpath("//section[starts-with(h2, $title)]", title=title)[0]


def content(image):
    return base64.b64decode(image.get("src").partition(",")[2])


def chart_texts(element):
    charts = [image for image in element.iter("img") if image.get("src").startswith("data:image/svg")]
    return [text.text for image in charts for text in etree.fromstring(content(image)).iter("{*}text")]


def test_a_modelled_comparison_is_complete_and_self_contained(tmp_path):
    experiments.model("live", policy="bola,throughput", duration="6s", settings={"viewers.count": 1}, out=tmp_path)
    runs, report = ResultsFolder.open(tmp_path).runs, lxml.html.parse(str(tmp_path / "report.html")).getroot()
    assert FAULT not in words(report)
    assert "model simulated, without real packets" in words(report)
    table = rows(section(report, "Comparison"))
    assert table[0] == ["", "Ahead", "bola", "throughput"]
    assert table[2][0] == "Median latency (ms) over all frames shown; lower is better"
    assert table[2][2:] == [f"{run.metrics['latency_p50_ms']:,.0f}" for run in runs]
    assert len(report.xpath("//section[starts-with(h2, 'What the viewers saw')]")) == 2
    assert {"broadcaster", "origin", "viewer1"} <= set(chart_texts(section(report, "Network")))
    for address in report.xpath("//@src | //@href"):
        assert address.startswith("data:") or report.get_element_by_id(address.removeprefix("#")) is not None


def test_users_text_stays_text(make_run, network_of, tmp_path):
    scenario = {"name": MARKUP, "description": MARKUP, "commands": [{"host": "a", "name": "say", "run": MARKUP}]}
    troubles = {"notes": [MARKUP], "error": MARKUP, "status": "failed", "fidelity": Fidelity("invalid", [MARKUP])}
    network = network_of([("$\\x<b>&$\x01", "s1")])
    runs = [
        make_run(scenario=scenario, policy=policy, network=network, metrics={"stall_s": 1}, **troubles)
        for policy in (MARKUP, "plain")
    ]
    (runs[0].folder / "commands").mkdir()
    (runs[0].folder / "commands/say.out").write_bytes(b"\x1b[31m</pre><script>\x00\xff")
    report = open_report(runs, tmp_path)
    assert not report.xpath("//script")
    assert FAULT not in words(report)
    assert report.findtext(".//h1") == MARKUP
    assert "</pre><script>\ufffd" in words(section(report, "Commands"))
    assert MARKUP in rows(section(report, "Comparison"))[0]
    assert "$\\x<b>&$ " in chart_texts(report)


@pytest.mark.usefixtures("blank_charts")
def test_the_verdict_and_the_error_come_before_the_figures(make_run, tmp_path):
    fidelity = Fidelity("invalid", ["The data plane paused."], {"longest_pause_ms": 1040.2, "starved_share": 0.25})
    metrics = {"latency_p50_ms": 3210.4, "stall_s": 0, "startup_s": None}
    run = make_run(status="failed", error="origin died", fidelity=fidelity, metrics=metrics)
    summary = words(open_report([run], tmp_path).find(".//main")).partition("Network")[0]
    expected = ["origin died", "Fidelity: invalid", "paused", "3,210 ms over all frames", "Stalled 0 s mean per viewer"]
    expected += ["probes1,040 ms100 ms500 ms", "core25%15%60%"]
    places = [summary.index(text) for text in expected]
    assert places == sorted(places)
    assert "Start-up" not in summary


@pytest.mark.usefixtures("blank_charts")
def test_a_comparison_has_its_worst_verdict_and_marks_what_was_not_measured(make_run, tmp_path):
    late = Fidelity("degraded", ["Late.", "Busy."])
    good = make_run(policy="good", metrics={"stall_s": 0.5}, notes=["shared", "own"])
    bad = make_run(policy="bad", metrics={"stall_s": None}, notes=["shared"], fidelity=late)
    report = open_report([good, bad], tmp_path)
    assert "Fidelity: degraded" in words(report)
    assert "bad (degraded): Late. 1 moreBusy." in words(report)
    assert [row[2:] for row in rows(section(report, "Comparison"))[2:]] == [["0.5", "\N{EN DASH}"], ["ok", "degraded"]]
    assert [words(note) for note in section(report, "Notes").iter("li")] == ["shared", "good: own"]


@pytest.mark.usefixtures("blank_charts")
def test_many_seeds_are_all_tabled_and_averaged_but_not_all_drawn(make_run, tmp_path):
    runs = [
        make_run(scenario={"seed": seed}, policy=policy, metrics={"stall_s": seed})
        for seed in range(1, 5)
        for policy in ("one", "two")
    ]
    report = open_report(runs, tmp_path)
    assert len(rows(section(report, "Details"))) == 1 + 8
    assert rows(section(report, "Comparison"))[2][1:] == ["level", "2.5 ± 2.1", "2.5 ± 2.1"]
    assert len(report.xpath("//h2[@class='run']")) == 2


@pytest.mark.parametrize("count", [0, 1, 2])
def test_runs_that_never_began_open(make_run, tmp_path, count):
    empty = {"hosts": [], "switches": [], "links": []}
    runs = [make_run(status="interrupted", elapsed_s=0.0, network=empty) for _ in range(count)]
    text = words(open_report(runs, tmp_path).body)
    assert FAULT not in text
    assert text.count("was interrupted") == count


def test_long_output_keeps_its_beginning_and_end(make_run, tmp_path):
    events = [Started("talk", "a", t=0), Exited("talk", 3, t=1.5)]
    run = make_run(events, {"commands": [{"host": "a", "name": "talk", "run": "yes"}]})
    (run.folder / "commands").mkdir()
    (run.folder / "commands/talk.out").write_text("first\n" + "y\n" * 1_000_000 + "last\n")
    text = words(section(open_report([run], tmp_path), "Commands"))
    assert "exit status 3 at 1.5 s $ yes first y" in text
    assert "bytes left out" in text
    assert text.endswith("y last")
    assert (tmp_path / "report.html").stat().st_size < 100_000


def test_large_pictures_shrink_and_broken_ones_are_left_out(make_run, tmp_path, monkeypatch):
    large = io.BytesIO()
    Image.fromarray(np.random.default_rng(1).integers(0, 255, (1080, 1920), np.uint8)).save(large, "JPEG")
    pictures = Pictures([Picture(large.getvalue(), "whole"), Picture(large.getvalue()[:900], "cut"), Picture(b"")])
    table = Table(["Name", "Value"], [["numpy", np.float32(0.123456)], ["count", np.int64(12345)], ["flag", True]])
    monkeypatch.setattr(page, "playback_chapters", lambda run: [Chapter("Frames", blocks=[pictures, table])])
    frames = section(open_report([make_run()], tmp_path), "Frames")
    assert [Image.open(io.BytesIO(content(image))).size for image in frames.iter("img")] == [(960, 540)]
    assert [row[1] for row in rows(frames)[1:]] == ["0.123", "12,345", "yes"]


def test_a_faulty_chapter_is_shown_and_spares_the_rest(make_run, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(page, "playback_chapters", lambda run: 1 / 0)
    report = open_report([make_run()], tmp_path)
    assert "ZeroDivisionError" in words(section(report, "Playback"))
    assert FAULT in caplog.text
    assert "s1" in chart_texts(section(report, "Network"))
