# Run it with `minicast run FILE`. See what prediction gains with `--set multicast.tiles.predict=false`.
name: multicast-360
description: 360-degree video in layered tiles, among which each viewer splits the rate that the prices give it
duration: 30s
seed: 1                       # draws the head movements

video:
  # source: sphere.mp4        # an equirectangular clip; by default a room with Big Buck Bunny on its walls
  fps: 25
  segment: 1s

viewers:
  count: 4
  delay: 20ms                 # one way, on each access link

multicast:
  rate_control: shared-prices # or dda, h-dda, havs, optimal, ladder-optimal
  topology: tree
  scale: 0.3                  # every tile has its own stamp and headers, so a base layer needs about 40 kbit/s
  height: 384                 # of the whole sphere
  videos: 1
  audience: [viewer1, viewer2, viewer3, {host: viewer4, joins: 5s}]
  tiles:
    grid: 4x2
    # heads: traces/          # recorded head movements; by default they are generated
