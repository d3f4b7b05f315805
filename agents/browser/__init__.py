"""Viewers whose player is somebody else's, in headless Chromium."""
