# The set-up of Lee, Kim and Song (2023), for `minicast model`. What the paper leaves out is as in the first author's
# simulator (GitHub, dayoung08/lab, commit 9931f40). Their sites are those of the EUA data set: name its two files for
# central Melbourne below. Without them, sites are drawn over the same district.
name: edge-paper
description: The paper's 6000 channels and 100 edge servers (model only)
duration: 30s
seed: 1

video:
  ladder:                     # Zencoder's; for those of Fig. 7, write `ladder: youtube`, netflix, ibm or stohr
    - {rate: 200kbit, height: 224}
    - {rate: 400kbit, height: 224}
    - {rate: 600kbit, height: 224}
    - {rate: 1000kbit, height: 360}
    - {rate: 1500kbit, height: 360}
    - {rate: 2000kbit, height: 720}
    - {rate: 2750kbit, height: 1080}

viewers:
  count: 4

edge:
  policy: priced
  cost_model: linear          # or on-off
  budget: 50%
  profile: authors
  vmaf_spread: [2, 14]
  cpu_spread: 5%
  usable: 100%
  baselines: authors
  central:
    cpu: 907.2 cores          # of 2 GHz
  servers:
    count: 100
    cpu: [432 cores, 627.2 cores, 128 cores, 162.4 cores, 156.8 cores]
    price: [0.63, 1]
    price_for: server
    radius_m: [450, 750]
    # sites: site-optus-melbCBD.csv
  channels:
    count: 6000
    gamma: density
    taste: below-middle       # the simulator's MVP; middle is the paper's, and low, high and random its LVP, HVP and RVP
    # sites: users-melbcbd-generated.csv
