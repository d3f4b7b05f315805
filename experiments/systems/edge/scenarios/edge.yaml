# Run it with `minicast run FILE`, and compare policies with `--policy priced,tda-cr,lcf-hpf`.
# `minicast init edge-paper` gives the paper's size, for `minicast model`.
name: edge
description: Four channels transcoded on three edge servers within a budget
duration: 30s
seed: 1                       # draws the sites, the radii and the prices

video:
  # source: clip.mp4          # any clip; its VMAF and transcoding cost are measured once, and cached
  ladder:                     # the highest rung is the source, and the lowest must be made for every channel
    - {rate: 80kbit, height: 108}
    - {rate: 170kbit, height: 144}
    - {rate: 360kbit, height: 216}
    - {rate: 760kbit, height: 270}
  fps: 20

viewers:
  count: 6                    # a sample of the audience; each one's link carries the version that it asks for

edge:
  policy: priced
  cost_model: linear          # or on-off: a server that is used at all is paid for in full
  budget: 50%                 # of the cost of all edge servers when full; or an amount
  profile: measured           # or paper
  central:
    cpu: 2.6 tasks            # room for so many transcodes of the lowest version; or a quota, like 0.2 cores
  servers:
    count: 3
    cpu: 3.8 tasks
    price: [0.63, 1]          # for a core, drawn between these; edge1 is the cheapest
    radius_m: [1400, 2200]
    # sites: stations.csv     # latitude and longitude, and optionally radius_m, cpu and price
  channels:
    count: 4
    viewers: [4000, 2500, 1500, 500]
    taste: middle             # which versions are requested most: low, middle, high or random
    # popularity: twitch.csv  # a column of viewers
    # sites: homes.csv
  events:                     # also {at: 5s, start: channel4} and {at: 25s, end: channel2}
    - {at: 8s, channel: channel4, viewers: 6000}
    - {at: 15s, fail: edge1}
    - {at: 24s, recover: edge1}
