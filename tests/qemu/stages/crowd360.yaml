duration: 30s
video: {fps: 5, preset: ultrafast, segment: 2s}
crowd360:
  tasks: 2
  task_deadline: 1500ms
  delivery_deadline: 500ms
  devices: {count: 2, cpu: {low: 0.8, high: 1}, offline: 0%}
  requesters: {count: 1}
  tiles:
    grid: 2x1
    source: {width: 128, rate: 100kbit}
    ladder: [{width: 112, rate: 60kbit}]
    backdrop: {width: 160, rate: 40kbit}
  cell: {side_m: 200, speed_mps: 0}
