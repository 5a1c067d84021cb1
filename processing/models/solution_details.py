"""The shape of `Solution.details`. Times are ISO 8601 text, and angles are degrees.

Every key is optional. A period with no answer has few of them, and release 1.0 stored none from `unconfirmed` on.
"""

from typing import Any, Literal, TypeAlias, TypedDict

# "normal": the channels have the handedness that was published.
# "mirrored": they have the opposite one, so a channel is reversed or two are swapped.
# "undecided": only distant earthquakes give the azimuth, and they come from too few directions to tell a turned sensor
# from one whose horizontals are mirrored.
Wiring: TypeAlias = Literal["normal", "mirrored", "undecided"]


class SurveyCheck(TypedDict):
    """A survey, and the azimuth that all the other evidence gives for its date (None if there is no other)."""

    date: str
    azimuth_deg: float
    uncertainty_deg: float
    estimated_deg: float | None
    ci95_deg: float | None


# A channel that the latest events show to be faulty. "or" is a Python keyword, so this cannot be written as a class.
ChannelFault = TypedDict(
    "ChannelFault",
    {
        "component": str,  # the last letter of the channel's code
        "kind": str,  # "bad_channel", "gain", "dead", "duplicate", "missing" or "clipped"
        "factor": float | None,  # how many times too strong the channel is
        "events": int,  # the fault shows in this many ...
        "of": int,  # ... of this many latest events
        "or": str | None,  # the code of another sensor that may be the faulty one instead
    },
)


class UnconfirmedChange(TypedDict):
    """The latest events disagree with the solution, but they are still too few to prove a step."""

    since: str  # the time of the first of them
    events: int
    turn_deg: float | None  # clockwise from the solution; None if the tilt or the wiring changed instead
    text: str  # for example "changed in the last event, not yet confirmed"


class SolutionDetails(TypedDict, total=False):
    """What the rules and the pages need to know of a period, beyond the columns of `Solution`."""

    frame_axes: list[list[float]]  # rows: the sensor's own east, north and up. Present whenever there is an answer
    sensors: int  # how many sensors were solved together, this one included
    turn_ci95_deg: float  # of the turn that is left once a wiring fault is undone, where `ci95_deg` is wider
    tilt_events: int  # how many events measured the tilt
    surveys: list[SurveyCheck]
    course: list[list[Any]]  # [time, degrees] pairs: the drift at each time, relative to the solution's azimuth
    middle: str  # the time of the period's middle event
    scatter: float  # events scatter this many times as much as their own intervals allow
    faults: list[ChannelFault]
    unconfirmed: UnconfirmedChange
    wiring: Wiring
    mirrored_axes: list[list[float]]  # while the wiring is undecided: `frame_axes` under the opposite wiring
    distant_events: int  # how many distant earthquakes the azimuth rests on
    events_as_published: int  # this many of the earliest events agree better with the published azimuth
    interval_factor: float  # the pair's own scatter shows its single-event intervals to need this factor
    withheld: bool  # the answer was taken out, because the metadata leave a polarity in doubt
