// A worker that sees each coded frame of a WebRTC track go by, and changes none.
"use strict";

self.onrtctransform = ({ transformer: { readable, writable, options } }) => {
  function transform(frame, onward) {
    const seen = { name: options.name, rtpTimestamp: frame.getMetadata().rtpTimestamp, bytes: frame.data.byteLength };
    onward.enqueue(frame);
    self.postMessage({ ...seen, unixS: (performance.timeOrigin + performance.now()) / 1000 });
  }
  readable.pipeThrough(new TransformStream({ transform })).pipeTo(writable).catch(() => {});
};
