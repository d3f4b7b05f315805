# Four players watch one stream over equal links. Try `--set viewers.latency=500ms`, `--set live.cdn=true` or
# `--vary viewers.http=1.1,2,3`.
name: players
description: Our player, dash.js, Shaka and hls.js, side by side on one low-latency stream
duration: 30s

video:
  delivery: low-latency
  # codec: vp9                # or av1
  # audio: true

viewers:
  rate: 10Mbit
  delay: 20ms
  # latency: 1s               # every player's aim; without it, each does as it comes
  groups:                     # a group may give any key of `viewers`
    - {name: builtin}
    - {name: dash.js, player: dash.js}
    - {name: shaka, player: shaka}
    - {name: hls.js, player: hls.js}
    # - {name: tuned, player: {name: dash.js, settings: {streaming: {abr: {autoSwitchBitrate: {video: false}}}}}}
    # - {name: mine, player: {page: mine.html}}

live: {}
