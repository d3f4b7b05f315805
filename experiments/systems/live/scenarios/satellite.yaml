# Starlink reassigns its satellites every 15 s. satellite.csv sums up six such slots of a dish in Lagos, measured by Pan,
# Zhao and Cai ("Measuring the Satellite Links of a LEO Network", IEEE ICC 2024): each slot's mean downlink rate and
# median round trip, and a mean loss of 23% each way for 0.2 s at each change and 0.8% otherwise. The swings within a
# slot are left out. To replay a whole log of your own: `--set viewers.trace=FILE`.
name: satellite
description: Low-latency viewers behind a low-orbit link, whose delay and rate step every 15 s
duration: 60s

video:
  delivery: low-latency

viewers:
  count: 2
  trace: satellite.csv        # rate, round trip and loss
  same_trace: true            # the slots begin at the same moment for every dish
  uplink: 13Mbit              # that dish's mean

live: {}
