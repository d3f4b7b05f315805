# The multicast paper's own system, small enough for two cores. Compare policies with
# `--policy shared-prices,h-dda,havs,bola`.
name: multicast-stored
description: Stored layered video on request, through a cache at every router and a shared wireless cell
duration: 30s
seed: 1                       # draws the caches' sizes

video:
  segment: 2s

# A tenth of the paper's rates: 5 Mbit/s of Wi-Fi for four viewers, and 4 Mbit/s of LTE for each of two. It gives no
# delays, so routers are 10 ms apart and viewers have minicast's usual 20 ms.
network:
  switches: [core, router, wifi, air, lte]
  hosts: [viewer1, viewer2, viewer3, viewer4, viewer5, viewer6]
  links:
    - {between: [router, core], rate: 1Mbit, delay: 10ms}
    - {between: [wifi, router], rate: 1Mbit, delay: 10ms}
    - {between: [lte, router], rate: 1Mbit, delay: 10ms}
    - {between: [air, wifi], rate: 500kbit}
    - {between: [viewer1, air], delay: 20ms}
    - {between: [viewer2, air], delay: 20ms}
    - {between: [viewer3, air], delay: 20ms}
    - {between: [viewer4, air], delay: 20ms}
    - {between: [viewer5, lte], rate: 400kbit, delay: 20ms}
    - {between: [viewer6, lte], rate: 400kbit, delay: 20ms}

viewers:
  buffer: 8s                  # the next chunk is asked for when this much is left
  decode: 4                   # the others play without pictures

multicast:
  delivery: stored
  rate_control: shared-prices # or dda, h-dda, havs, bola, optimal, ladder-optimal
  scale: 0.1
  videos: 2
  sources: [core]
  caches: {at: [router, wifi, lte]}     # a switch without a cache is a wireless cell
  audience:
    - {host: viewer1, video: 1}
    - {host: viewer2, video: 1}
    - {host: viewer5, video: 1}
    - {host: viewer3, video: 2, joins: 6s}
    - {host: viewer4, video: 2, joins: 6s}
    - {host: viewer6, video: 1, joins: 10s}
