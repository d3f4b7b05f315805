"""A router of stored video. It answers from its cache, asks its parent once for the rest, and keeps all that passes.

It knows only its own links and the requests that reach it.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from minicast.algorithms.multicast.cache import Eviction, SizedCache
from minicast.algorithms.multicast.events import LayerAsked, LayerRefused
from minicast.algorithms.multicast.stored.faces import Face, FaceConfig, Job
from minicast.algorithms.multicast.stored.library import Layer, LayerName, Library, Wire
from minicast.common.events import Emit
from minicast.common.protocols.chunks import ChunkMessage, Part, Refusal, Request

_SILENT_REPEATS = 6


@dataclass(frozen=True)
class RouterConfig:
    name: str
    address: str
    parent: str | None
    """The next router toward the nearest source. A source has none."""
    faces: tuple[FaceConfig, ...]
    cache_bytes: int
    eviction: Eviction
    by_priority: bool
    """HAVS: low layers and popular videos go first."""
    window_s: float | None
    """HAVS: a higher layer that cannot be through a link so long after its request is refused."""


class Router:
    """`original` gives a source the parts of any layer."""

    def __init__(
        self,
        config: RouterConfig,
        library: Library,
        wire: Wire,
        emit: Emit,
        original: Callable[[LayerName], list[bytes]],
    ) -> None:
        self._config, self._library, self._wire, self._emit, self._original = config, library, wire, emit, original
        self._popularity: Counter[int] = Counter()
        self.faces = [
            Face(each, library, wire, self._popularity if config.by_priority else None) for each in config.faces
        ]
        self._face_of = {member: face for face in self.faces for member in face.config.members}
        self._cache: SizedCache[LayerName, Layer] = SizedCache(config.cache_bytes, config.eviction)
        self._coming: dict[LayerName, Layer] = {}
        self._layers = range(1, len(library.tracks) + 1)
        wire.at(wire.now() + library.repeat_s, self._repeat)

    def hear(self, sender: str, message: ChunkMessage) -> None:
        if isinstance(message, Request):
            if sender in self._face_of and self._library.has(message.video, 1):
                self._hear_request(sender, message)
        elif sender == self._config.parent and (name := LayerName(*message[:3])) in self._coming:
            if isinstance(message, Part):
                self._hear_part(name, message)
            else:
                for face in self.faces:
                    self._refuse(face, name)
                self._ask_parent(name.video, name.number)

    def _hear_request(self, sender: str, request: Request) -> None:
        face, (video, number, missing) = self._face_of[sender], request
        fresh = []
        for layer in self._layers:
            name = LayerName(video, number, layer)
            if layer <= len(missing) and missing[layer - 1]:
                fresh += [name] * self._want(face, name, sender, missing[layer - 1])
            elif name in face.jobs:
                self._withdraw(face, name, sender)
        self._popularity[video] += any(name.layer == 1 for name in fresh)
        face.reorder()
        changed = dict.fromkeys([(video, number), *self._keep_to_window(face)])
        for name in fresh:
            if job := face.jobs.get(name):
                self._log_answer(name, job)
        for chunk in changed:
            self._ask_parent(*chunk)
        face.wake()

    def _want(self, face: Face, name: LayerName, sender: str, parts: int) -> bool:
        """Whether it is a new request for the whole layer, and no repair or reminder."""
        whole, now_s = (1 << self._library.part_count(name)) - 1, self._wire.now()
        wanted = parts & whole & ~face.in_flight(name)
        if (job := face.jobs.get(name)) is None:
            if not wanted:
                return False
            held = self._cache.get(name) if self._config.parent else Layer(self._original(name))
            layer = held or self._coming.get(name) or self._library.empty(name)
            job = face.jobs[name] = Job(layer, held is not None, now_s, {})
        is_new = parts == whole and sender not in job.askers
        job.askers[sender] = now_s
        job.wanted |= wanted
        return is_new

    def _withdraw(self, face: Face, name: LayerName, sender: str) -> None:
        askers = face.jobs[name].askers
        askers.pop(sender, None)
        if not askers:
            del face.jobs[name]

    def _log_answer(self, name: LayerName, job: Job) -> None:
        if self._config.parent:
            is_first = job.layer.missing and name not in self._coming
            outcome = "hit" if job.is_held else "forwarded" if is_first else "merged"
            about, cache = (*self._library.describe(name), self._config.name), self._cache
            self._emit(LayerAsked(*about, outcome, cache.used_bytes, cache.evictions, t=self._wire.now()))

    def _keep_to_window(self, face: Face) -> list[tuple[int, int]]:
        """Returns the chunks that have lost layers."""
        late = [] if self._config.window_s is None else list(face.beyond_window(self._config.window_s))
        for name in late:
            self._refuse(face, name)
            self._emit(LayerRefused(*self._library.describe(name), self._config.name, t=self._wire.now()))
        return [(name.video, name.number) for name in late]

    def _refuse(self, face: Face, lowest: LayerName) -> None:
        dropped = [face.jobs.pop(lowest._replace(layer=layer), None) for layer in self._layers[lowest.layer - 1 :]]
        if any(dropped):
            self._wire.send(face.config.address, Refusal(*lowest))

    def _ask_parent(self, video: int, number: int, *, again: bool = False) -> None:
        """For the layers of a chunk that some face waits for, if those have changed."""
        if self._config.parent is None:
            return
        missing = []
        for layer in self._layers:
            name = LayerName(video, number, layer)
            jobs = (face.jobs[name] for face in self.faces if name in face.jobs)
            coming = next((job.layer for job in jobs if job.layer.missing), None)
            again |= self._coming.pop(name, None) is not coming
            if coming:
                self._coming[name] = coming
            missing.append(coming.missing if coming else 0)
        if again:
            self._wire.send(self._config.parent, Request(video, number, tuple(missing)))

    def _hear_part(self, name: LayerName, part: Part) -> None:
        if not (layer := self._coming[name]).take(part):
            return
        if not layer.missing:
            self._cache.put(name, self._coming.pop(name), self._library.size_bytes(name))
        for face in self.faces:
            if name in face.jobs:
                face.wake()

    def _repeat(self) -> None:
        now_s, repeat_s = self._wire.now(), self._library.repeat_s
        for face in self.faces:
            heard = [(name, *asker) for name, job in face.jobs.items() for asker in job.askers.items()]
            for name, asker, heard_s in heard:
                if now_s - heard_s > _SILENT_REPEATS * repeat_s:
                    self._withdraw(face, name, asker)
            self._keep_to_window(face)
        for video, number in dict.fromkeys(name[:2] for name in self._coming):
            self._ask_parent(video, number, again=True)
        self._wire.at(now_s + repeat_s, self._repeat)
