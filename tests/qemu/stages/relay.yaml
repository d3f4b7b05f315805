duration: 30s
video: {ladder: [{rate: 100kbit, height: 90}], fps: 5, preset: ultrafast}
viewers: {count: 1, rate: 5Mbit}
network:
  hosts: [camera, near, ingest]
  switches: [home, cloud]
  links:
    - {between: [camera, home], rate: 10Mbit}
    - {between: [ingest, cloud]}
    - {between: [home, cloud], rate: 10Mbit, delay: 150ms}
    - {between: [near, home], rate: 10Mbit, delay: 5ms}
    - {between: [near, cloud], rate: 10Mbit}
relay:
  broadcasters: [camera]
  relays: [near]
  servers: [ingest]
  period: 2s
  faults: [{at: 20s, relay: near, kill: true}]
