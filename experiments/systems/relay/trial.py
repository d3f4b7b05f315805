"""`relay` in the demo, with and without."""

from pathlib import Path

from minicast.experiments.demo.trial import MOVING, Figure, Trial, sent_mb_a_minute

TRIAL = Trial(
    Path(__file__).with_suffix(".yaml"),
    without=["relay.enabled=false"],
    name="relays",
    trouble=(
        "The camera sends 1.2 Mbit/s, but its direct road carries only 0.8 and loses 1 packet in 100. Two detours are "
        "clear. Over a good direct road, relays would gain nothing."
    ),
    gain=MOVING,
    cost=Figure(
        "Data that rented relays pass on", lambda run: sent_mb_a_minute(run, "relay"), "{:.1f} MB a minute".format
    ),
)
