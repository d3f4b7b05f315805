duration: 25s
video: {fps: 5}
viewers: {count: 3, rate: 600kbit, delay: 2ms}
network:
  switches: [edge, core]
  links: [{name: trunk, between: [edge, core], rate: 10Mbit, delay: 2ms}]
multicast:
  scale: 0.1
  layers: [600kbit, 1000kbit]
  height: 144
  videos: 1
  sources: [core]
  caches: {at: [edge]}
  audience: [viewer1, viewer2, viewer3]
  round: 500ms
