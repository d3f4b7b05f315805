"""The plain words that open a result in which viewers got nothing, or froze for good."""

from minicast.experiments.reporting.wording import format_number
from minicast.experiments.results.run import Run
from minicast.experiments.results.viewing import Viewing, viewings

_MOST_NAMED = 3


def shortfall(run: Run) -> str:
    """Empty if every viewer got a picture and kept it."""
    audience, sentences = [each for each in viewings(run) if each.stays], []
    if blank := [each for each in audience if each.without_picture]:
        waited = _seconds([sum(stay.duration_s for stay in each.stays) for each in blank])
        opening = "Nobody saw any video. " if len(blank) == len(audience) else ""
        sentences.append(f"{opening}{_who(blank, audience)} never got a picture in {waited} of waiting.")
    if frozen := [each for each in audience if each.frozen_s]:
        lasted = _seconds([each.frozen_s for each in frozen])
        sentences.append(f"{_who(frozen, audience)} ended with a picture that had been frozen for {lasted}.")
    return " ".join(sentences)


def _who(some: list[Viewing], audience: list[Viewing]) -> str:
    if len(audience) == 1:
        return "The only viewer"
    text = f"{len(some):,} of {len(audience):,} viewers"
    if len(some) == len(audience) or len(some) > _MOST_NAMED:
        return text
    return f"{text} ({', '.join(each.viewer for each in some)})"


def _seconds(times_s: list[float]) -> str:
    shortest, longest = (format_number(round(time_s, 1)) for time_s in (min(times_s), max(times_s)))
    return f"{longest} s" if shortest == longest else f"{shortest} to {longest} s"
