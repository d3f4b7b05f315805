# A trace of delay, and a user's controller, beside netem and the kernel's switch.
duration: 30s
network:
  hosts: [a, b]
  switches: [s1]
  controller: {file: ../controller/apps/learner.py, timeout: 300s}
  links:
    - {between: [a, s1], trace: steps.csv}
    - {between: [b, s1], delay: 10ms}
commands:
  - {host: a, name: ping, run: ping -c 24 -i 0.25 b}
