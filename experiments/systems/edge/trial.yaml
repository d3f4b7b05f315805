name: edge-trial
description: A phone whose signal is too weak for the only version that the camera sends
video:
  ladder:
    - {rate: 300kbit, height: 180}
    - {rate: 1200kbit, height: 360}
  fps: 20
  preset: ultrafast
viewers: {count: 1, rate: 600kbit, delay: 10ms, buffer: 1s}
edge:
  budget: 100%
  central: {cpu: 0 tasks, delay: 5ms}
  servers: {count: 1, cpu: 0.5 cores, radius_m: 5000}
  channels: {count: 1, viewers: 1000}
