"""`edge` in the demo, with and without."""

from pathlib import Path

from minicast.experiments.demo.trial import MOVING, Figure, Trial, busy_core_pct

TRIAL = Trial(
    Path(__file__).with_suffix(".yaml"),
    without=Path(__file__).with_name("trial-without.yaml"),
    name="converters",
    trouble=(
        "The camera sends one version, of 1.2 Mbit/s, and the phone's signal carries only 0.6. Without a converter "
        "there is nothing smaller to ask for. With one, the picture is coarser."
    ),
    gain=MOVING,
    cost=Figure("Rented computing", lambda run: busy_core_pct(run, "transcoder"), "{:.0f}% of a processor".format),
)
