duration: 90s
network:
  ecn: true
  hosts: [server, lone, codel, fq-codel, pie]
  switches: [s1]
  links:
    - {between: [server, s1]}
    - {between: [lone, s1], rate: 100kbit}
    - {between: [codel, s1], rate: 1Mbit, delay: 5ms, aqm: codel}
    - {between: [fq-codel, s1], rate: 1Mbit, delay: 5ms, aqm: fq-codel}
    # PIE marks only while its probability is under 10%, which takes a path that holds more packets.
    - {between: [pie, s1], rate: 3Mbit, delay: 30ms, aqm: pie}
commands:
  - {host: server, run: 'for p in 1 2 3; do iperf3 -s -1 -p 500$p & done; wait'}
  - {host: lone, name: lone, run: ping -c 8 -i 0.5 -s 1200 server}
  - {host: codel, name: codel, at: 5s, run: iperf3 -c server -p 5001 -t 8; nstat -asz TcpExtTCPDeliveredCE}
  - {host: fq-codel, name: fq-codel, at: 5s, run: iperf3 -c server -p 5002 -t 8; nstat -asz TcpExtTCPDeliveredCE}
  - {host: pie, name: pie, at: 5s, run: iperf3 -c server -p 5003 -t 8; nstat -asz TcpExtTCPDeliveredCE}
