name: crowd360-trial
description: Two 360-degree viewers with a poor signal, among phones with a good one
video: {fps: 15, preset: ultrafast}
viewers: {count: 2, rate: 400kbit, delay: 10ms}
crowd360:
  tasks: 6
  devices: {count: 6, cpu: {low: 0.1, high: 0.2}, offline: 0%}
  tiles:
    grid: 4x2
    source: {width: 256, rate: 200kbit}
    ladder: [{width: 192, rate: 150kbit}]
  cell: {side_m: 300, speed_mps: 0}
