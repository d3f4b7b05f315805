"""`multicast` in the demo, with and without."""

from pathlib import Path

from minicast.experiments.demo.trial import RECEIVED, Figure, Trial, metric

TRIAL = Trial(
    Path(__file__).with_suffix(".yaml"),
    without=["multicast.rate_control=bola"],
    name="multicast",
    trouble=(
        "Eight viewers watch the same video behind one link of 2 Mbit/s, and each could take 1.1. Without multicast "
        "each fetches a copy of its own. For a single viewer it would gain nothing."
    ),
    gain=RECEIVED,
    cost=Figure("Delay behind live", metric("latency_p50_ms"), lambda ms: f"{ms / 1000:.1f} s"),
)
