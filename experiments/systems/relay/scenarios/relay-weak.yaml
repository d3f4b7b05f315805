# The paper's first mile, where many links cannot carry a stream, with all the paper's mechanisms switched on.
# Compare with: minicast run relay-weak --policy hybrid,hybrid-published,direct
name: relay-weak
description: Uploads of 1 Mbit/s over links of 1,270 kbit/s on average, as weak as the paper's
duration: 30s
seed: 1

relay:
  policy: hybrid
  broadcasters:               # `popularity` is the usual audience, and `viewers` today's
    - {name: b1, popularity: 4, viewers: 1}
    - {name: b2, popularity: 2, viewers: 2}
    - {name: b3, popularity: 1, viewers: 4, at: 2s}   # these two open between plans
    - {name: b4, popularity: 1, viewers: 1, at: 7s}
  relays: 4
  servers: 2
  period: 5s
  # Each broadcaster has links of its own. Direct or not, their rates lie within half of 1,270 kbit/s, the paper's best
  # mean link. Delays and losses are those of `relay`.
  region_size: 1
  direct: {rate: [635kbit, 1905kbit]}
  to_relay: {rate: [635kbit, 1905kbit]}
  deadline: 3s                # on an average link, the largest segments take 2.5 s
  origin_rate: 50Mbit         # without a limit, segments this large would queue in the emulator's own switch
  path_lifetime: 0s           # links keep their values
  beta: 0.5                   # popularity is half the usual audience, and half the viewers counted
  load_growth: 0.5            # a stream with 3 viewers loads its server with twice its bitrate
  server_capacity: 5Mbit
  server_choice: relay
  probing: passive

video:                        # the least of the paper's 1 to 3 Mbit/s, in pictures small enough for two cores
  ladder: [{rate: 1Mbit, height: 180}]
  fps: 20
  segment: 2s                 # each upload waits a round trip for its answer, which so full a link cannot spare often
  preset: ultrafast

viewers:
  count: 8
  rate: 10Mbit
  delay: 10ms
  buffer: 2s
