// Takes the camera's pictures, and sends them to each viewer on a peer connection of its own.
"use strict";

window.sender = (() => {
  const REPORT_MS = 500;
  const HEADER_BYTES = 20;
  const RTP_HZ = 90000;
  const terms = JSON.parse(decodeURIComponent(location.hash.slice(1)));
  const track = new MediaStreamTrackGenerator({ kind: "video" });
  const writer = track.writable.getWriter();
  const isWanted = (mimeType) => mimeType.toLowerCase() === `video/${terms.codec}`;
  const peers = new Map();
  const tap = new Worker("/minicast-tap.js");
  let filmed = 0;
  let lateS = null;
  let coded = [];

  track.contentHint = "motion";

  // RTP time runs with the camera's from a random start, and no frame is coded before it is filmed.
  tap.onmessage = ({ data: { name, rtpTimestamp, unixS } }) => {
    const peer = peers.get(name);
    if (!peer) return;
    const later = ((rtpTimestamp - peer.lastCoded?.rtpTimestamp) >>> 0) / RTP_HZ;
    const index = Math.min(filmed, peer.lastCoded ? peer.lastCoded.index + Math.round(later * terms.fps) : filmed);
    peer.lastCoded = { rtpTimestamp, index };
    if (index % terms.sampledEvery === 0) coded.push([name, index / terms.fps, unixS]);
  };

  function film({ data }) {
    const header = new DataView(data);
    const [codedWidth, codedHeight] = [header.getUint16(16), header.getUint16(18)];
    const timestamp = Math.round(header.getFloat64(0) * 1e6);
    filmed = Math.round(header.getFloat64(0) * terms.fps);
    lateS = Math.max(lateS ?? 0, (performance.timeOrigin + performance.now()) / 1000 - header.getFloat64(8));
    const layout = { format: "I420", codedWidth, codedHeight, timestamp, transfer: [data] };
    writer.write(new VideoFrame(new Uint8Array(data, HEADER_BYTES), layout));
  }

  // The browser makes each try wait longer after a failed one, so the agent says when the camera is there.
  async function connectCamera() {
    await fetch("/camera");
    const camera = new WebSocket(terms.camera);
    camera.binaryType = "arraybuffer";
    camera.onmessage = film;
    camera.onclose = connectCamera;
  }

  function end(name) {
    peers.get(name)?.close();
    peers.delete(name);
  }

  async function answer(name, sdp) {
    end(name);
    const peer = new RTCPeerConnection({ iceServers: [] });
    peers.set(name, peer);
    peer.onconnectionstatechange = () => peer.connectionState === "failed" && peers.get(name) === peer && end(name);
    const gathered = new Promise((resolve) => (peer.onicecandidate = ({ candidate }) => candidate ?? resolve()));
    await peer.setRemoteDescription({ type: "offer", sdp });
    const video = peer.getTransceivers().find((each) => each.receiver.track.kind === "video");
    if (!video) throw new Error("the offer asks for no video");
    video.direction = "sendonly";
    video.sender.transform = new RTCRtpScriptTransform(tap, { name });
    video.sender.setStreams(new MediaStream([track]));
    await video.sender.replaceTrack(track);
    await peer.setLocalDescription();
    const parameters = video.sender.getParameters();
    // Whatever the answer prefers, the browser would send the first codec of the offer.
    const codec = parameters.codecs.find(({ mimeType }) => isWanted(mimeType));
    if (!codec) throw new Error(`the offer has no ${terms.codec}`);
    const limits = { maxBitrate: terms.mostBps, maxFramerate: Math.ceil(terms.fps * 1.2) };
    Object.assign(parameters.encodings[0], { codec, ...limits });
    await video.sender.setParameters(parameters);
    await gathered;
    return peer.localDescription.sdp;
  }

  async function report() {
    const states = [];
    for (const [name, peer] of peers) {
      const stats = await peer.getStats();
      for (const { type, framesSent, codecId, targetBitrate, qualityLimitationDurations: limited } of stats.values()) {
        if (type !== "outbound-rtp" || !framesSent || !stats.has(codecId)) continue;
        const codec = stats.get(codecId).mimeType.toLowerCase().replace("video/", "");
        states.push([name, codec, targetBitrate ?? 0, limited?.cpu ?? 0]);
      }
    }
    window.toMinicast(JSON.stringify({ lateS, coded, peers: states }));
    [lateS, coded] = [null, []];
    setTimeout(report, REPORT_MS);
  }

  connectCamera();
  report();
  return { answer, end };
})();
