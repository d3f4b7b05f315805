// Measures the page's video element for minicast. A page includes it, waits for `minicast.ready`, and plays.
"use strict";

window.minicast = (() => {
  const REPORT_MS = 200;
  const [COLUMNS, ROWS] = [16, 3];
  const WIDTH_SHARES = [0.2, 0.4, 0.8];
  const SAMPLE_OFFSETS = [0.3, 0.5, 0.7];
  const THRESHOLD = 126;
  const PLAIN_FORMATS = ["I420", "I422", "I444", "NV12"];

  const send = (message) => window.toMinicast(JSON.stringify(message));
  const unixS = (pageMs) => (performance.timeOrigin + pageMs) / 1000;
  let video = null;
  let frames = [];
  let received = [];
  let tapWorker = null;
  let wantsSample = false;
  let reading = Promise.resolve();
  let pixels = new Uint8Array(0);

  function checksum(bytes) {
    let crc = 0xffff;
    for (const byte of bytes) {
      crc ^= byte << 8;
      for (let bit = 0; bit < 8; bit++) crc = ((crc << 1) ^ (crc & 0x8000 ? 0x1021 : 0)) & 0xffff;
    }
    return crc;
  }

  function stampIn(brightness, block) {
    const bytes = new Uint8Array((COLUMNS * ROWS) / 8);
    for (let bit = 0; bit < COLUMNS * ROWS; bit++) {
      let sum = 0;
      for (const down of SAMPLE_OFFSETS) {
        const y = Math.floor((Math.floor(bit / COLUMNS) + down) * block);
        for (const across of SAMPLE_OFFSETS) sum += brightness(Math.floor(((bit % COLUMNS) + across) * block), y);
      }
      if (sum > SAMPLE_OFFSETS.length ** 2 * THRESHOLD) bytes[bit >> 3] |= 0x80 >> (bit & 7);
    }
    const view = new DataView(bytes.buffer);
    return checksum(bytes.subarray(0, 4)) === view.getUint16(4) ? view.getUint32(0) : null;
  }

  // Only the top rows are copied. A canvas would take seven times as long.
  async function readStamp(frame) {
    const { x, y, width, height } = frame.visibleRect;
    const blocks = WIDTH_SHARES.map((share) => (width * share) / COLUMNS).filter((block) => block * ROWS <= height + 1);
    const rows = Math.min(height, Math.ceil(Math.max(...blocks) * ROWS) + 1) & ~1;
    const isPlain = PLAIN_FORMATS.includes(frame.format);
    const options = { rect: { x, y, width: width & ~1, height: rows }, ...(isPlain ? {} : { format: "RGBX" }) };
    if (pixels.length < frame.allocationSize(options)) pixels = new Uint8Array(frame.allocationSize(options));
    const [{ offset, stride }] = await frame.copyTo(pixels, options);
    const brightness = (column, row) => pixels[offset + row * stride + column * (isPlain ? 1 : 4)];
    return blocks.reduce((found, block) => found ?? stampIn(brightness, block), null);
  }

  // The whole picture's brightness, for its quality to be scored after the run.
  async function readLuma(frame) {
    wantsSample = false;
    if (!PLAIN_FORMATS.includes(frame.format)) return null;
    const { x, y, width, height } = frame.visibleRect;
    const options = { rect: { x, y, width: width & ~1, height: height & ~1 } };
    const planes = new Uint8Array(frame.allocationSize(options));
    await frame.copyTo(planes, options);
    const reader = new FileReader();
    reader.readAsDataURL(new Blob([planes.subarray(0, options.rect.width * options.rect.height)]));
    await new Promise((resolve) => (reader.onloadend = resolve));
    return reader.result.slice(reader.result.indexOf(",") + 1);
  }

  function onFrame(_, shown) {
    video.requestVideoFrameCallback(onFrame);
    const frame = new VideoFrame(video);
    const counts = [shown.presentedFrames, video.getVideoPlaybackQuality().droppedVideoFrames];
    // A callback that runs late finds the next frame in the element, and the time of that one is not known.
    const isSameFrame = Math.abs(frame.timestamp / 1e6 - shown.mediaTime) < 0.002;
    reading = reading.then(async () => {
      const stampMs = isSameFrame ? await readStamp(frame).catch(() => null) : null;
      const luma = isSameFrame && wantsSample ? await readLuma(frame).catch(() => null) : null;
      frame.close();
      const rest = [shown.mediaTime, ...counts, shown.width, shown.height, shown.processingDuration ?? 0];
      frames.push([unixS(shown.expectedDisplayTime), stampMs, ...rest, shown.rtpTimestamp ?? null, luma]);
    });
  }

  function watch(element) {
    if (video) return;
    video = element;
    video.requestVideoFrameCallback(onFrame);
    video.addEventListener("error", () => api.complain(`the video element failed: ${video.error?.message}`));
  }

  function bufferS() {
    for (let index = 0; index < (video?.buffered.length ?? 0); index++) {
      const aheadS = video.buffered.end(index) - video.currentTime;
      if (aheadS >= 0 && video.buffered.start(index) <= video.currentTime) return aheadS;
    }
    return 0;
  }

  function report(dueMs) {
    const nowMs = performance.now();
    setTimeout(report, REPORT_MS, nowMs + REPORT_MS);
    const element = video ?? document.querySelector("video");
    if (element) watch(element);
    const isMoving = video && !video.paused && !video.seeking && video.readyState > video.HAVE_CURRENT_DATA;
    const state = { positionS: video?.currentTime ?? 0, speed: isMoving ? video.playbackRate : 0, bufferS: bufferS() };
    let claimedS = null;
    try {
      claimedS = isMoving ? api.claimedLatency() : null;
    } catch (error) {
      api.complain(`claimedLatency failed: ${error}`);
    }
    claimedS = Number.isFinite(claimedS) ? claimedS : null;
    send({ unixS: unixS(nowMs), lateS: (nowMs - dueMs) / 1000, frames, received, claimedS, ...state });
    [frames, received] = [[], []];
  }

  // Notes the size and the arrival of each coded frame. A receiver takes a transform only while it is new.
  function tap(receiver) {
    if (receiver.track.kind !== "video" || receiver.transform) return;
    tapWorker ??= new Worker("/minicast-tap.js");
    tapWorker.onmessage = ({ data }) => received.push([data.rtpTimestamp, data.bytes, data.unixS]);
    receiver.transform = new RTCRtpScriptTransform(tapWorker, {});
  }

  window.RTCPeerConnection = class extends window.RTCPeerConnection {
    constructor(...options) {
      super(...options);
      this.addEventListener("track", ({ receiver }) => tap(receiver));
    }

    addTransceiver(...options) {
      const transceiver = super.addTransceiver(...options);
      tap(transceiver.receiver);
      return transceiver;
    }
  };

  function unknownKeys(settings, known) {
    const isMapping = (value) => value?.constructor === Object && Object.keys(value).length > 0;
    return Object.entries(settings).flatMap(([key, value]) => {
      if (!(key in known)) return [key];
      if (!isMapping(value) || !isMapping(known[key])) return [];
      return unknownKeys(value, known[key]).map((each) => `${key}.${each}`);
    });
  }

  const api = {
    watch,
    sample: () => (wantsSample = true),
    claimedLatency: () => null,
    complain: (message) => send({ complaint: String(message) }),
    fail: (message) => send({ failure: String(message) }),
    refuseUnknown(settings, known) {
      const unknown = unknownKeys(settings, known);
      if (unknown.length) api.fail(`it has no setting ${unknown.join(", ")}. Mend viewers.player.settings`);
    },
  };
  api.ready = new Promise((resolve) => (api.start = resolve));
  window.addEventListener("load", () => report(performance.now()));
  return api;
})();
