"""Turns a live DASH stream into layers as it arrives. Its pictures keep the stamps that the broadcaster drew."""

import asyncio
from collections.abc import Callable, Sequence
from functools import partial

from minicast.agents.runtime.context import Context
from minicast.agents.server.pull import pull
from minicast.agents.server.store import SegmentName, SegmentStore
from minicast.agents.transport.base import RETRY_PAUSE_S, StatusError, patience_s
from minicast.agents.transport.dash import DashClient
from minicast.agents.transport.http import HttpTransport
from minicast.media.codecs.svc.layers import Frames, LayerEncoder, LayerFormat
from minicast.media.codecs.video import TrackDecoder
from minicast.media.packaging.cmaf import ChunkReader, MalformedMediaError, TrackHeader, read_init
from minicast.media.packaging.mpd import Representation

_MAX_BEHIND_S = 8.0
_RESTART_BEHIND_SEGMENTS = 2


Convert = Callable[[TrackHeader, bytes], list[Frames]]
"""Makes layers of a stream's segments, one after another."""


async def encode_feed(
    context: Context,
    channel: str,
    url: str,
    layout: LayerFormat,
    convert: Convert,
    release: Callable[[int, list[Frames]], None],
) -> None:
    """The stream must have the layout's frame rate and segments. Never returns."""
    clock = context.clock
    # After a restart, older segments would only hold up those that the viewers wait for.
    number = max(0, int(clock.now() / layout.segment_s) - _RESTART_BEHIND_SEGMENTS)
    async with HttpTransport() as transport:
        client = DashClient(transport, url)
        while True:
            number = max(number, int((clock.now() - _MAX_BEHIND_S) / layout.segment_s))
            try:
                header, data = await _fetch(context, client, channel, number, layout)
                started_s = clock.now()
                layers = await asyncio.to_thread(convert, header, data)
            except (OSError, MalformedMediaError) as error:
                overdue = clock.now() > (number + 2) * layout.segment_s
                if overdue and isinstance(error, StatusError | MalformedMediaError):
                    number += 1  # the feed has no good copy of it
                await asyncio.sleep(RETRY_PAUSE_S)
                continue
            context.report_lateness("layer encoding", clock.now() - started_s, layout.segment_s)
            if layers:
                release(number, layers)
            number += 1


def _fitting(offered: Sequence[Representation], layout: LayerFormat) -> Representation:
    """The cheapest rung with as many pixels and bits as the layers have, or else the best."""
    ladder = sorted(offered, key=lambda each: each.bitrate_bps)
    enough = (each for each in ladder if each.height >= layout.height and each.bitrate_bps >= sum(layout.rates_bps))
    return next(enough, ladder[-1])


async def _fetch(
    context: Context, client: DashClient, channel: str, index: int, layout: LayerFormat
) -> tuple[TrackHeader, bytes]:
    """The manifest is read each time, since a transcoder's rungs come and go."""
    manifest = await client.read_manifest()
    rung, timeout_s = _fitting(manifest.representations, layout), patience_s(0) + 2 * layout.segment_s
    header = read_init(await client.read_init(rung, timeout_s))
    async with asyncio.timeout(timeout_s):
        name = SegmentName(channel, rung.track, manifest.start_number + index)
        return header, await (await pull(context, client, rung, name, SegmentStore())).read()


def converter(layout: LayerFormat) -> Convert:
    return partial(_transcode, LayerEncoder(layout), layout.segment_frames)


def _transcode(encoder: LayerEncoder, frames: int, header: TrackHeader, data: bytes) -> list[Frames]:
    """Nothing, if pictures are missing: a short segment would put the rest of the stream out of step."""
    decoder = TrackDecoder(header)
    samples = [sample for chunk in ChunkReader(header).feed(data) for sample in chunk.samples]
    pictures = [picture for sample in samples if (picture := decoder.decode(sample))]
    for picture in pictures if len(pictures) == frames else ():
        encoder.add(picture)
    return encoder.end_segment()
