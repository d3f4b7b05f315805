"""Stored delivery: the system as its paper describes it."""
