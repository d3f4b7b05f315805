"""`crowd360` in the demo, with and without."""

from pathlib import Path

from minicast.experiments.demo.trial import Figure, Trial, metric, sent_mb_a_minute

TRIAL = Trial(
    Path(__file__).with_suffix(".yaml"),
    without=["crowd360.selection=cloud"],
    name="the crowd",
    trouble="",
    gain=Figure("Sharp part of the view", metric("crowd_sharp_view_pct"), "{:.0f}%".format),
    cost=Figure(
        "Data that helpers' phones send", lambda run: sent_mb_a_minute(run, "device"), "{:.1f} MB a minute".format
    ),
)
