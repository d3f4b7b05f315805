# The paper's rates and times, for `minicast model multicast-paper`. Emulating them takes more than two cores.
# Delivery is live. For the paper's own system, add `--set multicast.delivery=stored --set viewers.buffer=20s`.
name: multicast-paper
description: The multicast paper's forest at its full rates, for the model
duration: 300s
seed: 1

video:
  segment: 2s

viewers:
  count: 13
  delay: 5ms

multicast:
  rate_control: shared-prices
  topology: forest
  scale: 1
  videos: 8
  arrivals: {interval: 20s, group: [1, 5], zipf: 0.8, stay: 120s}
