minicast.ready.then(({ whep, latency }) => {
  const PATIENCE_MS = 3000;
  const PAUSE_MS = 100;

  async function connect(failures) {
    const peer = new RTCPeerConnection({ iceServers: [] });
    const { receiver } = peer.addTransceiver("video", { direction: "recvonly" });
    if (latency) receiver.jitterBufferTarget = latency * 1000;
    const again = (count) => {
      peer.close();
      setTimeout(connect, PAUSE_MS, count);
    };
    peer.ontrack = ({ track }) => (document.querySelector("video").srcObject = new MediaStream([track]));
    peer.onconnectionstatechange = () => peer.connectionState === "failed" && again(0);
    const gathered = new Promise((resolve) => (peer.onicecandidate = ({ candidate }) => candidate ?? resolve()));
    await peer.setLocalDescription();
    await gathered;
    const offer = { method: "POST", headers: { "Content-Type": "application/sdp" }, body: peer.localDescription.sdp };
    let response, sdp;
    try {
      response = await fetch(whep, { ...offer, signal: AbortSignal.timeout(PATIENCE_MS + 1000 * failures) });
      sdp = await response.text();
    } catch {
      return again(failures + 1);
    }
    if (response.ok) await peer.setRemoteDescription({ type: "answer", sdp });
    else minicast.fail(`the sender declined the offer: ${sdp}`);
  }

  connect(0);
});
