name: relay-trial
description: A camera whose direct road is too narrow for its video
video:
  ladder:
    - {rate: 1200kbit, height: 360}
  fps: 20
  preset: ultrafast
viewers: {count: 1, rate: 10Mbit, delay: 10ms, buffer: 1s}
relay:
  broadcasters: 1
  relays: 2
  servers: 1
  watch: false
  direct: {rate: 800kbit, delay: 60ms, loss: 1%}
  to_relay: {rate: 4Mbit, delay: [20ms, 40ms], loss: 0%}
  from_relay: {rate: 4Mbit, delay: [20ms, 40ms], loss: 0%}
  path_lifetime: 0s
live: {}
