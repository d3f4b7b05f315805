"""`relay` in the demo, with and without."""

from pathlib import Path

from minicast.experiments.demo.trial import MOVING, Figure, Trial, sent_mb_a_minute

TRIAL = Trial(
    Path(__file__).with_suffix(".yaml"),
    without=["relay.policy=direct"],
    name="relays",
    trouble=(
        "The camera's direct road takes 0.1 s and loses 3 packets in 100, which slows every upload. Two detours lose "
        "none. Where the direct road is good, relays gain nothing."
    ),
    gain=MOVING,
    cost=Figure(
        "Data that rented relays pass on", lambda run: sent_mb_a_minute(run, "relay"), "{:.1f} MB a minute".format
    ),
)
