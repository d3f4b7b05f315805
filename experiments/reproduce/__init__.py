"""Redraws the papers. Each system's `paper/study.py` has `conduct`."""
