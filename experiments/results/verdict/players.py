"""Whether other people's players and encoders could be measured at all."""

from collections.abc import Iterator

from minicast.common.events.frames import SenderLimited
from minicast.common.events.playback import PlayerComplained, Requested, TunedIn
from minicast.experiments.results.run import Run
from minicast.experiments.results.verdict.findings import LESS_WORK, Finding, Limit, Measurements
from minicast.experiments.results.viewing import Viewing, settings_of, viewings

UNREAD_SHARE = Limit(0.1, 0.5)
STARVED_SENDER_SHARE = Limit(0.02, 0.5)
_LEAST_FRAMES = 25
_TIME_TO_START_S = 4.0


def check_players(run: Run, measurements: Measurements) -> Iterator[Finding]:
    yield from _starved_sender(run, measurements)
    has_own_encoder = run.scenario.video.encoder is not None
    if not has_own_encoder and not any(kind.in_browser for kind in run.scenario.viewers.kinds()):
        return
    audience = [each for each in viewings(run) if each.player or has_own_encoder]
    shares = {
        each.viewer: 1 - len(each.latencies_ms) / each.frames_due
        for each in audience
        if each.frames_due >= _LEAST_FRAMES
    }
    if shares:
        worst = max(shares, key=shares.__getitem__)
        measurements["unread_frame_share"] = shares[worst]
        remedy = (
            "Keep the top left corner of the pictures as it is, and give them enough bits."
            if has_own_encoder
            else LESS_WORK
        )
        yield from UNREAD_SHARE.check(
            shares[worst], f"At {worst}, {shares[worst]:.0%} of the frames gave no latency. {remedy}"
        )
    for viewing in audience:
        if viewing.player and not viewing.played and not viewing.failed_fetches and (fault := _own_fault(run, viewing)):
            yield Finding("invalid", f"At {viewing.viewer}, {viewing.player} {fault}. Check its page and its settings.")


def _starved_sender(run: Run, measurements: Measurements) -> Iterator[Finding]:
    """libwebrtc sends worse pictures when it lacks CPU, which would pass for the network's doing."""
    if worst_s := max((each.cpu_limited_s for each in run.events(SenderLimited)), default=0.0):
        reason = f"For {worst_s:.1f} s, the WebRTC sender lowered its pictures for want of CPU. {LESS_WORK}"
        share = measurements["starved_sender_share"] = worst_s / run.scenario.duration
        yield from STARVED_SENDER_SHARE.check(share, reason)


def _own_fault(run: Run, viewing: Viewing) -> str | None:
    """Of a player that showed nothing though no request failed. It is not started until it can reach the stream."""
    if complaint := next((each for each in run.events(PlayerComplained) if each.viewer == viewing.viewer), None):
        return f"showed nothing, and said: {complaint.message.rstrip('.')}"
    tuned_s = min((each.t for each in run.events(TunedIn) if each.viewer == viewing.viewer), default=run.elapsed_s)
    has_asked = any(each.viewer == viewing.viewer for each in run.events(Requested))
    if has_asked or tuned_s >= run.elapsed_s - _TIME_TO_START_S:
        return None
    own = settings_of(run, viewing.viewer)
    return "showed nothing, though no signalling failed" if own and own.is_real_time else "never asked for a segment"
