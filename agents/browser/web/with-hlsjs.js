minicast.ready.then(({ manifest, latency, settings }) => {
  minicast.refuseUnknown(settings, Hls.DefaultConfig);
  const aim = latency ? { liveSyncDuration: latency, maxLiveSyncPlaybackRate: 1.2 } : {};
  const player = new Hls({ ...aim, ...settings });
  player.on(Hls.Events.ERROR, (_, { fatal, details, error }) => {
    if (fatal) minicast.complain(`${details}: ${error?.message}`);
  });
  player.attachMedia(document.querySelector("video"));
  player.loadSource(manifest);
  minicast.claimedLatency = () => player.latency;
});
