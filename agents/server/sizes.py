"""The sizes of a channel's complete segments, which a server tells players whose policies plan ahead."""

import json
from collections.abc import Mapping

from aiohttp import web

from minicast.agents.server.store import SegmentName, SegmentStore
from minicast.media.packaging.sizes import Sizes

_BEFORE, _AHEAD = 3, 10


async def answer_sizes(store: SegmentStore, request: web.Request) -> web.Response:
    """Around one segment. With `?await`, the answer is held for a moment until every track has that one."""
    channel, number = request.match_info["channel"], int(request.match_info["number"])
    if (manifest := store.manifests.get(channel)) is None:
        raise web.HTTPNotFound
    tracks = [each.track for each in manifest.representations]

    def whole(number: int) -> Mapping[str, int]:
        segments = (store.get(SegmentName(channel, track, number)) for track in tracks)
        return {each.name.track: each.size_bytes for each in segments if each and each.complete}

    if "await" in request.query:
        await store.wait_for(lambda: len(whole(number)) == len(tracks) or None, manifest.segment_s / 4, growth=True)
    sizes: Sizes = {each: own for each in range(number - _BEFORE, number + _AHEAD) if (own := whole(each))}
    return web.Response(text=json.dumps(sizes, separators=(",", ":")), content_type="application/json")
