# Four protocols carry the same pictures over equal links. Try `--set viewers.trace=FILE`, `--set viewers.rate=10Mbit`,
# `--set viewers.loss=2%` or `--set video.ingest=srt`.
name: protocols
description: LL-DASH, LL-HLS, WebRTC and Media over QUIC, side by side on links that follow one trace
duration: 30s

video:
  delivery: low-latency       # for DASH and HLS; the other two send each frame at once

viewers:
  same_trace: true            # one cellular trace for all, drawn from the seed
  delay: 20ms
  # latency: 1s               # every player's aim; without it, each does as it comes
  groups:
    - {name: ll-dash, protocol: dash}       # add `player: dash.js`
    - {name: ll-hls, protocol: hls}         # add `player: hls.js`
    - {name: webrtc, protocol: webrtc}
    - {name: moq, protocol: moq}

live: {}
