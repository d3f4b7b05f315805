"""`multicast` in the demo, with and without."""

from pathlib import Path

from minicast.experiments.demo.trial import RECEIVED, Figure, Trial, metric

TRIAL = Trial(
    Path(__file__).with_suffix(".yaml"),
    without=["multicast.rate_control=bola"],
    name="multicast",
    trouble="",
    gain=RECEIVED,
    cost=Figure("Delay behind live", metric("latency_p50_ms"), lambda ms: f"{ms / 1000:.1f} s"),
)
