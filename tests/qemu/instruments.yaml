# What changes during a run, and the links that netem alone cannot make.
duration: 120s
network:
  backend: kernel
  flows: true
  hosts: [server, exact, bursty, car, rerouted]
  switches: [core, west, east, far]
  cells:
    - {name: w, rate: 5Mbit, switch: west}
    - {name: e, rate: 5Mbit, switch: east, position_m: [1000, 0]}
  mobiles: [{host: car, route_m: [[100, 0], [900, 0]], speed_mps: 30}]
  links:
    - {between: [server, core]}
    - {between: [west, core]}
    - {between: [east, core], delay: 100ms}
    - {between: [far, core]}
    - {between: [far, east]}
    - {between: [rerouted, far]}
    - {between: [exact, core], down: {trace: {file: twice-a-second.trace, exact: true}}}
    - {between: [bursty, core], down: {loss: 20%, burst: 5}}
events:
  - {at: 15s, link: far-core, state: down}
commands:
  - {host: exact, name: exact, run: ping -D -c 30 -i 0.2 -w 60 server}
  - {host: server, name: bursty, run: "until ping -c 1 bursty >/dev/null; do :; done; ping -c 600 -i 0.02 -W 1 bursty"}
  - {host: car, name: car, run: ping -c 130 -i 0.2 -w 90 server}
  - {host: rerouted, name: rerouted, run: ping -c 130 -i 0.2 -w 90 server}
