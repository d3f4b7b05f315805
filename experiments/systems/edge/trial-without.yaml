name: edge-trial
description: The same phone, with only the version that the camera sends
video:
  ladder: [{rate: 1200kbit, height: 360}]
  fps: 20
  preset: ultrafast
viewers: {count: 1, rate: 600kbit, delay: 10ms, buffer: 1s}
live: {}
