duration: 25s
video: {ladder: [{rate: 40kbit, height: 72}, {rate: 200kbit, height: 108}], fps: 5, preset: ultrafast}
viewers: {count: 2}
edge:
  budget: 100%
  central: {cpu: 0 tasks}
  servers: {count: 1, cpu: 1 cores, radius_m: 9000}
  channels: {viewers: [10], taste: low}
