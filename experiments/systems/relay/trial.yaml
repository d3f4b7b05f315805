name: relay-trial
description: A camera whose direct road is long and loses packets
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
  direct: {rate: 4Mbit, delay: 100ms, loss: 3%}
  to_relay: {rate: 4Mbit, delay: [30ms, 50ms], loss: 0%}
  from_relay: {rate: 4Mbit, delay: [30ms, 50ms], loss: 0%}
  path_lifetime: 0s
