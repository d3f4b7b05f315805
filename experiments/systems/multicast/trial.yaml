name: multicast-trial
description: Eight viewers behind one narrow link
video: {fps: 20}
network:
  switches: [far, near]
  links: [{between: [near, far], rate: 2Mbit, delay: 10ms}]
viewers: {count: 8, rate: 5Mbit, delay: 5ms, decode: 1}
multicast:
  videos: 1
  sources: [far]
  viewer_switches: [near]
  arrivals: {group: [8, 8]}   # all at once
  height: 360
