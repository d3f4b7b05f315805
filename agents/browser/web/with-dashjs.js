minicast.ready.then(({ manifest, clock, latency, settings }) => {
  const player = dashjs.MediaPlayer().create();
  minicast.refuseUnknown(settings, player.getSettings());
  // Its own choice would be a public server.
  const defaultTimingSource = { scheme: "urn:mpeg:dash:utc:http-iso:2014", value: clock };
  player.updateSettings({ streaming: { utcSynchronization: { defaultTimingSource } } });
  if (latency) {
    const liveCatchup = { enabled: true, playbackBufferMin: Math.min(0.5, latency / 5) };
    player.updateSettings({ streaming: { delay: { liveDelay: latency }, liveCatchup } });
  }
  player.updateSettings(settings);
  player.on(dashjs.MediaPlayer.events.ERROR, ({ error }) => minicast.complain(error?.message ?? error));
  player.initialize(document.querySelector("video"), manifest, true);
  minicast.claimedLatency = () => player.getCurrentLiveLatency();
});
