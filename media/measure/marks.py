"""The time mark in the sound: four times a second, a chord of five tones that spells its own serial number.

Each tone is one of sixteen, so four give 16 bits and the fifth checks them. Soft noise fills the rest, so that an
encoder spends its rate.
"""

from binascii import crc_hqx
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.float32]

PERIOD_S = 0.25
_CHORD_S, _READ_FROM_S, _READ_S = 0.08, 0.02, 0.04
_TONES, _CHOICES, _LOWEST_HZ, _STEP_HZ = 5, 16, 400, 50
_TONE_LEVEL, _NOISE_LEVEL, _ONSET_LEVEL = 0.15, 0.004, 0.12
_CLEAR_LEAD = 2.0
_SERIALS = 1 << 16


class Mark(NamedTuple):
    heard_s: float
    """When it begins, on the clock that came with the samples."""
    captured_s: float
    """What it says. It repeats after four and a half hours."""

    def age_s(self, now_s: float) -> float:
        cycle_s = _SERIALS * PERIOD_S
        return (now_s - self.captured_s + cycle_s / 2) % cycle_s - cycle_s / 2


def take_heard(
    marks: deque[Mark], media_s: float, now_s: float, within_s: float, speed: float = 1.0
) -> Iterator[tuple[float, float]]:
    """Removes those that play-out has passed. Gives when each was heard and its age in ms, unless that is long ago."""
    while marks and marks[0].heard_s <= media_s:
        if (ago_s := (media_s - (mark := marks.popleft()).heard_s) / speed) < within_s:
            yield now_s - ago_s, round(1000 * mark.age_s(now_s - ago_s), 1)


def _digits(serial: int) -> list[int]:
    data = (serial % _SERIALS).to_bytes(2, "big")
    return [data[0] >> 4, data[0] & 15, data[1] >> 4, data[1] & 15, crc_hqx(data, 0xFFFF) & 15]


def marked_sound(first: int, count: int, rate_hz: int) -> Samples:
    """So many samples from this one on, counted from time 0. Before that there is only noise."""
    times_s = np.arange(first, first + count) / rate_hz
    sound = np.random.default_rng(abs(first)).normal(0, _NOISE_LEVEL, count)
    for serial in range(max(0, int(times_s[0] / PERIOD_S)), int(times_s[-1] // PERIOD_S) + 1):
        since_s = times_s - serial * PERIOD_S
        during = (since_s >= 0) & (since_s < _CHORD_S)
        tones_hz = _LOWEST_HZ + _STEP_HZ * (_CHOICES * np.arange(_TONES) + _digits(serial))
        sound[during] += _TONE_LEVEL * np.sin(2 * np.pi * np.outer(since_s[during], tones_hz)).sum(axis=1)
    return sound.astype(np.float32)


class MarkReader:
    """Finds the marks in sound that comes in pieces of any size."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._pending: Samples = np.empty(0, np.float32)
        self._times_s: NDArray[np.float64] = np.empty(0)
        self._quiet = 0
        """For how many samples before the pending ones."""

    def feed(self, samples: Samples, start_s: float) -> list[Mark]:
        self._pending = np.concatenate([self._pending, samples])
        self._times_s = np.concatenate([self._times_s, start_s + np.arange(len(samples)) / self._rate_hz])
        first, count = round(_READ_FROM_S * self._rate_hz), round(_READ_S * self._rate_hz)
        loud = np.flatnonzero(np.abs(self._pending) > _ONSET_LEVEL)
        onsets = loud[np.diff(loud, prepend=-1 - self._quiet) > count]
        marks, done = [], len(self._pending)
        for onset in onsets:
            if onset + first + count > len(self._pending):
                done = onset
                break
            if (serial := self._spelled(self._pending[onset + first : onset + first + count])) is not None:
                marks.append(Mark(float(self._times_s[onset]), serial * PERIOD_S))
        earlier = loud[loud < done]
        self._quiet = done - 1 - int(earlier[-1]) if len(earlier) else self._quiet + done
        self._pending, self._times_s = self._pending[done:], self._times_s[done:]
        return marks

    def _spelled(self, chord: Samples) -> int | None:
        tones = np.rint((_LOWEST_HZ + _STEP_HZ * np.arange(_TONES * _CHOICES)) * len(chord) / self._rate_hz)
        levels = np.abs(np.fft.rfft(chord))[tones.astype(int)].reshape(_TONES, _CHOICES)
        digits, ranked = levels.argmax(axis=1).tolist(), np.sort(levels)
        serial = digits[0] << 12 | digits[1] << 8 | digits[2] << 4 | digits[3]
        return serial if digits == _digits(serial) and (ranked[:, -1] > _CLEAR_LEAD * ranked[:, -2]).all() else None
