"""A viewer of stored video: it asks its router for one chunk after another, as long as its buffer has room."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

from minicast.algorithms.adaptation.playout import Piece, Playout, PlayoutSettings
from minicast.algorithms.adaptation.policy import RungPolicy, Snapshot
from minicast.algorithms.multicast.events import ChunkReceived
from minicast.algorithms.multicast.stored.library import Layer, LayerName, Library, Wire
from minicast.algorithms.snapshots import Download
from minicast.common.events.playback import Requested
from minicast.common.protocols.chunks import ChunkMessage, Part, Refusal, Request

PLAYOUT = PlayoutSettings(buffer_s=0.0, catch_up=0.0, max_drift_s=math.inf)
"""Stored video starts and resumes with one chunk, and is never hurried or skipped."""
_OVERHEARD_CHUNKS = 32
"""How far ahead a client keeps what its cell carries for others."""
_REMEMBERED_DOWNLOADS = 20
_GRAIN_S = 0.001
_IN_TIME_S = 0.05


class Screen(Protocol):
    playout: Playout

    def play_unseen(self, now_s: float) -> None: ...

    def add(self, piece: Piece) -> None: ...


@dataclass(frozen=True)
class ClientConfig:
    video: int
    chunks: float
    """How many the video has."""
    segment_s: float
    bitrates_bps: tuple[float, ...]
    buffer_s: float
    """It asks for the next chunk once no more than this is left to play."""
    router: str
    """Its address."""
    providers: tuple[str, ...]
    """The names of that router and those above it, up to the source."""
    air: str | None
    """The direction of the link that its cell shares, if it is in one."""
    waits: bool = True
    """For all the layers that it asked for. Otherwise it plays those that have come when its buffer runs dry."""


class ChunkClient:
    """`make_piece` is given a chunk's number and its layers."""

    def __init__(
        self,
        config: ClientConfig,
        library: Library,
        wire: Wire,
        policy: RungPolicy,
        screen: Screen,
        make_piece: Callable[[int, list[Layer]], Piece],
    ) -> None:
        self.hops = len(config.providers)
        """To the provider of its last chunk: the nearest node that had all its layers."""
        self._config, self._library, self._wire = config, library, wire
        self._policy, self._screen, self._make_piece = policy, screen, make_piece
        self._layers: dict[LayerName, Layer] = {}
        self._number = self._requested = self._wanted = self._fresh_bytes = 0
        self._requested_s = 0.0
        self._downloads: deque[Download] = deque(maxlen=_REMEMBERED_DOWNLOADS)
        self._has_left = False
        self._request_next()

    def leave(self) -> None:
        self._has_left = True
        if self._wanted:
            self._settle_for(0)

    def hear(self, sender: str, message: ChunkMessage) -> None:
        if sender != self._config.router or message.video != self._config.video or isinstance(message, Request):
            return
        is_awaited = message.number == self._number and 1 <= message.layer <= self._wanted
        if isinstance(message, Refusal):
            if is_awaited and message.layer > 1:
                self._settle_for(message.layer - 1)
        elif self._keep(message) and is_awaited:
            self._play_if_whole()

    def _keep(self, part: Part) -> bool:
        """Whether it completes a layer."""
        if not (0 <= part.number - self._number < _OVERHEARD_CHUNKS and self._library.has(part.video, part.layer)):
            return False
        layer = self._layer(part.number, part.layer)
        return layer.take(part) and not layer.missing

    def _layer(self, number: int, layer: int) -> Layer:
        if (name := LayerName(self._config.video, number, layer)) not in self._layers:
            self._layers[name] = self._library.empty(name)
        return self._layers[name]

    def _missing(self) -> tuple[int, ...]:
        return tuple(self._layer(self._number, layer).missing for layer in range(1, self._wanted + 1))

    def _request_next(self) -> None:
        config, playout, now_s = self._config, self._screen.playout, self._wire.now()
        if self._has_left or self._number >= config.chunks:
            return
        self._screen.play_unseen(now_s)
        if (buffered_s := playout.buffered_s(now_s)) > config.buffer_s + _GRAIN_S:
            self._wire.at(now_s + buffered_s - config.buffer_s, self._request_next)
            return
        rung = self._policy.choose(self._snapshot(buffered_s), now_s)
        self._requested = self._wanted = rung + 1
        self._requested_s, track = now_s, self._library.tracks[rung]
        names = (LayerName(config.video, self._number, layer) for layer in range(1, self._wanted + 1))
        self._fresh_bytes = sum(map(self._library.wire_bytes, names, self._missing()))
        playout.emit(
            Requested(*playout.who, track, self._number, config.bitrates_bps[rung], round(buffered_s, 3), t=now_s)
        )
        if not config.waits:
            self._wire.at(now_s + max(0.0, buffered_s - _IN_TIME_S), partial(self._stop_waiting, self._number))
        self._repeat(self._number)
        self._play_if_whole()

    def _snapshot(self, buffered_s: float) -> Snapshot:
        config = self._config
        return Snapshot(
            bitrates_bps=config.bitrates_bps,
            segment_s=config.segment_s,
            chunk_s=config.segment_s,
            buffer_s=buffered_s,
            target_buffer_s=config.buffer_s,
            playing=self._screen.playout.playing,
            last_rung=self._requested - 1 if self._requested else None,
            throughputs_bps=tuple(each.throughput_bps for each in self._downloads),
            downloads=tuple(self._downloads),
        )

    def _repeat(self, number: int) -> None:
        if number == self._number and any(missing := self._missing()):
            self._wire.send(self._config.router, Request(self._config.video, number, missing))
            self._wire.at(self._wire.now() + self._library.repeat_s, partial(self._repeat, number))

    def _stop_waiting(self, number: int) -> None:
        if number == self._number and self._wanted:
            self._settle_for(max(1, next(whole for whole, missing in enumerate(self._missing()) if missing)))

    def _settle_for(self, layers: int) -> None:
        given_up = range(layers + 1, self._wanted + 1)
        for name in (LayerName(self._config.video, self._number, layer) for layer in given_up):
            self._fresh_bytes -= self._library.wire_bytes(name, self._layers[name].missing)
        self._wanted = layers
        self._wire.send(self._config.router, Request(self._config.video, self._number, self._missing()))
        self._play_if_whole()

    def _play_if_whole(self) -> None:
        if not self._wanted or any(self._missing()):
            return
        now_s, number = self._wire.now(), self._number
        names = [LayerName(self._config.video, number, layer) for layer in range(1, self._wanted + 1)]
        layers = [self._layers[name] for name in names]
        if self._fresh_bytes and (took_s := now_s - self._requested_s) > _GRAIN_S:
            self._downloads.append(Download(now_s, self._fresh_bytes, 8 * self._fresh_bytes / took_s))
        self._log_chunk(names, layers)
        self._screen.add(self._make_piece(number, layers))
        self._layers = {name: layer for name, layer in self._layers.items() if name.number > number}
        self._number, self._wanted = number + 1, 0
        self._wire.at(now_s, self._request_next)

    def _log_chunk(self, names: list[LayerName], layers: list[Layer]) -> None:
        config, playout = self._config, self._screen.playout
        self.hops = min(max(1, *(layer.hops for layer in layers)), len(config.providers))
        sizes = [self._library.wire_bytes(name) for name in names]
        cached = sum(size for size, layer in zip(sizes, layers, strict=True) if layer.hops < len(config.providers))
        counts = self._number, len(layers), self._requested, config.providers[self.hops - 1], sum(sizes), cached
        viewer, channel = playout.who
        playout.emit(ChunkReceived(viewer, channel, *counts, config.air, t=self._wire.now()))
