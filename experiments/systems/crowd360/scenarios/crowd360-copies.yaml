# As in the paper, the requesters are devices too, and each tile is made several times, so the matching has a choice.
# Compare matchings with `--policy crowd360.matching=stable,crowd360.matching=provider-random`.
name: crowd360-copies
description: Viewers transcode too and each tile has three copies, so they compete for the nearest
duration: 30s
seed: 1

video:
  fps: 10                       # six viewers decode, each beside its own transcoder
  preset: ultrafast
  segment: 1s

viewers:
  count: 6                      # the first six devices
  delay: 10ms

crowd360:
  tasks: 12                     # the four most wanted tiles
  copies: 3
  quota: 1                      # so three seats for up to six requesters
  guarantee: 30%
  devices:
    count: 16
    cpu: {low: 0.15, high: 0.3}     # a requester decodes under the same quota
  requesters:
    transcode: true
  tiles:
    grid: 4x2
    source: {width: 160, rate: 200kbit}
    ladder:
      - {width: 128, rate: 100kbit}
    backdrop: {width: 160, rate: 40kbit}
