"""`brokerage` in the demo, with and without."""

from pathlib import Path

from minicast.experiments.demo.trial import RECEIVED, Figure, Trial, metric

TRIAL = Trial(
    Path(__file__).with_suffix(".yaml"),
    without=["brokerage.policy=local"],
    name="borrowing",
    trouble=(
        "The phone's own signal carries 0.4 Mbit/s, enough for the coarsest version only. Two idle phones nearby offer "
        "0.7 each, at a made-up 0.8 cents a megabyte. The budget is 6 cents a minute."
    ),
    gain=RECEIVED,
    cost=Figure("Money spent so far", metric("spend"), "{:.1f} cents".format),
)
