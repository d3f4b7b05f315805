import json

import pytest
from typer.testing import CliRunner

from minicast import experiments
from minicast.experiments.cli.main import app

LAGOS = {"time_column": 7, "time_unit": "ms"}


@pytest.mark.parametrize(
    ("name", "hints", "expected"),
    [
        ("oboe_trace_1.txt", {"unit": "kbit", "time_unit": "ms"}, {"duration_s": 176.466, "mean_kbps": 4117.1}),
        ("nyu_bus57.csv", {}, {"duration_s": 2403, "mean_kbps": 7211.9}),
        ("alphartc_4G_700kbps.json", {}, {"rows": 533, "duration_s": 106.6, "mean_kbps": 678.6}),
        ("alphartc_loss_pattern_3.json", {}, {"duration_s": 1.5, "mean_kbps": 1000, "mean_loss": 0.1}),
        ("lumos5g_5g_100_walking", {"unit": "Mbit"}, {"duration_s": 799, "mean_kbps": 499060.1}),
        ("iperf3_5g.json", {}, {"rows": 30, "duration_s": 30.001, "mean_kbps": 463332.8}),
        ("5gophers_driving_1.csv", {"column": "TMobile_throughput_mbps"}, {"duration_s": 120, "mean_kbps": 97056}),
        ("starlink_dish_history.csv", {}, {"rows": 435, "duration_s": 4379.68, "mean_kbps": 17.80}),
        ("starlink_lagos.csv", {"column": 1, "delay_column": 3, **LAGOS}, {"mean_kbps": 13360, "mean_delay_ms": 79.9}),
        ("starlink_lagos.csv", {"column": 2, **LAGOS}, {"duration_s": 109.3, "mean_kbps": 81432}),
        ("lll_cadvise_rampDown.json", {}, {"rows": 12, "duration_s": 130, "mean_kbps": 3509.5}),
        ("testbed_lte.csv", {}, {"rows": 61, "mean_kbps": 9155.3, "mean_delay_ms": 80}),
        ("leocc_delay.txt", {"delay_unit": "ms", "step": "10ms"}, {"duration_s": 119.99, "mean_delay_ms": 10.67}),
        ("starlink_ping.csv", {}, {"rows": 1382, "duration_s": 19.87, "row_mean_delay_ms": 150.3}),
        ("starlink_ping.txt", {}, {"rows": 618, "row_mean_delay_ms": 147.1}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_public_traces_give_their_known_figures(reference_data, name, hints, expected):
    (path,) = (reference_data / "field").glob(f"*/{name}")
    found = experiments.inspect(path, **hints)
    assert found["kind"] == path.parent.name
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=6e-4)


def test_the_command_takes_every_hint(tmp_path):
    (tmp_path / "trace").write_text("0.25,0.01,3,0\n0.5,0.02,2,100\n0.75,0.04,4,200\n")
    hints = "--column 3 --unit MB/s --time-column 4 --time-unit ms --rate-holds before --delay-column 2 --delay-unit s"
    hints += " --round-trip --loss-column 1 --loss-unit % --json"
    found = json.loads(CliRunner().invoke(app, ["inspect", str(tmp_path / "trace"), *hints.split()]).stdout)
    expected = {"duration_s": 0.2, "mean_kbps": 24000, "mean_delay_ms": 30, "round_trip": True, "mean_loss": 0.00625}
    assert (expected.items() <= found.items(), found["notes"]) == (True, [])
    (tmp_path / "trace").write_text("30\n50\n")
    hints = "--use delay --one-way --step 10ms --json"
    found = json.loads(CliRunner().invoke(app, ["inspect", str(tmp_path / "trace"), *hints.split()]).stdout)
    expected = {"kind": "delay", "duration_s": 0.02, "min_delay_ms": 30, "max_delay_ms": 50, "round_trip": False}
    assert expected.items() <= found.items()


@pytest.mark.parametrize(
    ("hints", "message"),
    [
        ({"step": "10"}, "step: the time 10 has no unit"),
        ({"step": "0s"}, "takes no time"),
        ({"rate_holds": "later"}, "neither before nor after"),
        ({"use": "rate,dealy"}, "Did you mean 'delay'"),
        ({"unit": "knots"}, "not a unit of rate"),
    ],
)
def test_bad_hints_are_refused(tmp_path, hints, message):
    (tmp_path / "trace").write_text("3\n2\n")
    with pytest.raises(experiments.InputError, match=message):
        experiments.inspect(tmp_path / "trace", **hints)
