"""WebRTC, through libwebrtc in Chromium: the sending side. Its viewers are in `browser`."""
