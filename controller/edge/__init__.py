"""Keeps edge servers from the broadcasters that they do not cover."""
