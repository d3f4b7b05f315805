minicast.ready.then(async ({ manifest, latency, lowLatency, chunk, settings }) => {
  const player = new shaka.Player();
  minicast.refuseUnknown(settings, player.getConfiguration());
  player.configure({ streaming: { lowLatencyMode: lowLatency } });
  if (latency) {
    const dash = { ignoreSuggestedPresentationDelay: true, ignoreMinBufferTime: true };
    // Its live edge lies a chunk and the presentation delay behind the camera, and its target counts from there.
    const liveSync = { enabled: true, targetLatency: 0.03, targetLatencyTolerance: 0.02 };
    const defaultPresentationDelay = Math.max(0.001, latency - chunk - liveSync.targetLatency);
    player.configure({ manifest: { defaultPresentationDelay, dash }, streaming: { liveSync } });
  }
  if (!player.configure(settings)) minicast.fail("it refuses its settings. Mend viewers.player.settings");
  const complain = (error) => minicast.complain(`Shaka error ${error.code} ${JSON.stringify(error.data)}`);
  player.addEventListener("error", ({ detail }) => complain(detail));
  minicast.claimedLatency = () => player.getStats().liveLatency;
  await player.attach(document.querySelector("video"));
  await player.load(manifest).catch(complain);
});
