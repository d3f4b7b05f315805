# The inputs of test_every_key.py. Nothing here excuses a key: it only says what to try.

# Makes each shipped scenario small, and hard enough for limits and timeouts to bite.
scenarios:
  two-hosts: []
  live: [duration=12s, viewers.count=2, live.broadcaster.loss=0.1%]
  relay:
    [duration=12s, viewers.count=2, relay.broadcasters=3, relay.relays=3, relay.period=6s, relay.faults.0.at=3s,
     relay.faults.0.lasts=3s, relay.faults.0.relay=r1, relay.faults.1.at=8s, relay.faults.1.relay=r2]
  edge:
    [duration=12s, viewers.count=2, edge.policy=greedy, "edge.compare=[]", edge.events.0.at=2s, edge.events.1.at=4s,
     edge.events.2.at=9s]
  multicast: [duration=12s, viewers.count=4, multicast.round=500ms, "multicast.arrivals.group=[1, 2]"]
  brokerage:
    [duration=12s, brokerage.regions.0.stay=4s, brokerage.regions.1.stay=4s, brokerage.regions.0.lenders.0.leaves=3s,
     brokerage.regions.2.lenders.1.joins=9s]
  crowd360: [duration=12s, viewers.count=2, crowd360.devices.count=6, crowd360.tasks=3, crowd360.tiles.grid=3x2]
  end-to-end: [duration=12s, edge.policy=greedy, "edge.compare=[]"]

# Where a key shows nothing on a sound network, it is tried again with each of these.
hardships:
  - [viewers.rate=null, viewers.trace=outage.csv, duration=30s]
  - [viewers.rate=null, viewers.trace=rates.csv, duration=30s, network=$network]
  - [duration=30s]

# Sections and lists that a scenario may lack, by the end of their key. A key is changed in the first item that has it.
sections:
  network:
    hosts: [a, b, car]
    switches: [s1, s2]
    cells:
      - {name: west, rate: 20Mbit, switch: s1, position_m: [0, 0]}
      - {name: east, rate: 20Mbit, switch: s2, position_m: [1000, 0]}
      - {name: spare, rate: 20Mbit}
    mobiles: [{host: car, speed_mps: 200}]
    links:
      - {between: [a, s1], rate: 10Mbit, delay: 10ms, loss: 1%}
      - {between: [b, s2]}
      - {between: [s1, s2], delay: 5ms}
  topology: {file: two.gml}
  trace: {file: rates.csv}
  controller: {run: "true", beside: true}
  burst: {packets: 4}
  movement: {file: walks.tcl, node: 0}
  commands: [{host: $host, run: "true"}]
  events:
    - {at: 2s, link: a-s1, rate: 1Mbit, delay: 5ms, jitter: 1ms, loss: 1%}
    - {at: 2s, link: a-s1, rate: 2Mbit, toward: a}
    - {at: 3s, host: a, state: down}
    - {at: 4s, cell: west, rate: 1Mbit}
  viewers.groups: [{name: few, count: 2, http: 1.1, player: builtin}]
  viewers.groups.player: {name: shaka}
  video.audio: {codec: aac}
  video.encoder: {run: "true"}
  live.cdn: {run: "true"}
  relay.broadcasters: [b1]
  relay.publishers: [p1]
  relay.faults: [{at: 3s, rate: 200kbit}, {at: 8s, kill: true}]
  edge.events: [{at: 2s, channel: $channel, viewers: 6000}, {at: 4s, fail: edge1}, {at: 9s, recover: edge1}]
  multicast.audience: [{host: $viewer}]
  multicast.cross_traffic: [{sender: source1, receiver: $viewer, rate: 600kbit}]
  multicast.tiles: {grid: 2x2}
  brokerage.churn: {stay: 2s, away: 2s}
  crowd360.devices.kill: {at: 3s}

# Takes the place of the section, for a key that cannot be changed among the others.
sections_for:
  player.page: {page: mine.html}
  trace.exact: {file: packets.down}
  trace.use: {file: all.csv}
  trace.time_column: {file: all.csv}
  trace.delay_column: {file: all.csv}
  trace.delay_unit: {file: all.csv}
  trace.round_trip: {file: all.csv}
  trace.loss_column: {file: all.csv}
  trace.loss_unit: {file: bare.csv}
  trace.step: {file: bare.csv}
  topology.topo: {file: topo.py}
  topology.args: {file: topo.py}
  controller.file: {file: topo.py, beside: true}
  controller.options: {file: topo.py, beside: true}
  events.viewers: [{at: 5s, viewers: 1}]
  relay.broadcasters.viewers: [b1, b2]
  edge.events.viewers: [{at: 2s, channel: $channel, viewers: 6000}]
  deviation: {low: 0.05, mean: 0.1, high: 4}
  edge.events.start: [{at: 2s, start: $channel}]
  edge.events.end: [{at: 2s, end: $channel}]

# In place of all of a key's choices. `builtin` only spells out what its absence means.
choices:
  player.name: [dash.js, shaka, hls.js, browser]

# For text and files, by the end of the key. Other kinds of value are made up from their type.
values:
  name: [renamed]
  run: ["false"]
  page: [yours.html]
  viewers.groups: [[{name: slow, count: 2, rate: 150kbit}]]
  settings: [{abr: {enabled: false}}]
  folder: [elsewhere]
  host: [$other_host, a, car, $viewer, viewer2, viewer3]
  toward: [s1]
  link: [s1-s2]
  between: [[a, s2]]
  cell: [east, west, spare]
  hosts: [[a, b, car, spare]]
  switch: [$switch, $other_switch, s1, s2]
  switches: [[s1, s2, s3], [s2, s1]]
  viewer_switches: [[$switch], [$other_switch]]
  sources: [[$switch]]
  channels.sources: [[clip.mp4]]
  caches.at: [[$switch]]
  congestion_control: [reno]
  video.ladder: [[100kbit, 300kbit]]
  tiles.ladder: [[{width: 96, rate: 50kbit}]]
  mobiles: [[{host: b}]]
  queue: [3 packets]
  trace.file: [outage.csv]
  movement.file: [drives.tcl]
  topology.file: [three.gml]
  delay_file: [ping.csv]
  controller.file: [mine.html]
  options: [--verbose]
  topo: ["Few,3"]
  args: [{count: 2}]
  time_column: [later]
  delay_column: [spare]
  delay_unit: [us]
  loss_column: [spare]
  unit: [kbit]
  time_unit: [ms]
  column: [uplink_kbps]
  source: [clip.mp4]
  sites: [sites.csv]
  popularity: [popularity.csv]
  heads: [[head.csv]]
  currency: [yen]
  cpu: [0.01 cores, 9 tasks]
  budget: [80%, 30%]
  compare: [[greedy]]
  relay: [r1, r2, r3]
  fail: [edge2]
  recover: [edge2]
  start: [channel2]
  end: [channel2]
  channel: [channel2, $channel]
  sender: [source2, cache1]
  receiver: [viewer2, cache2]
  satisfaction: [[1, 2, 3, 4, 50], [1, 2, 50]]
