"""`crowd360` in the demo, with and without."""

from pathlib import Path

from minicast.experiments.demo.trial import Figure, Trial, metric, sent_mb_a_minute

TRIAL = Trial(
    Path(__file__).with_suffix(".yaml"),
    without=["crowd360.selection=cloud"],
    name="the crowd",
    trouble=(
        "Two viewers get only 0.4 Mbit/s from the mast, too little for sharp tiles. Six phones nearby have a good "
        "signal. Were the mast itself full, the crowd would do worse: it gets its tiles from there too."
    ),
    gain=Figure("Sharp part of the view", metric("crowd_sharp_view_pct"), "{:.0f}%".format),
    cost=Figure(
        "Data that helpers' phones send", lambda run: sent_mb_a_minute(run, "device"), "{:.1f} MB a minute".format
    ),
)
