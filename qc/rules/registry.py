"""Every rule, with the kinds of flag that it raises. To add a rule, write its module and give it an entry here.

Labels, filters, the flag's page and what accepting does all come from the entry. No migration is needed.
"""

from qc.rules.entries import Kind, Rule
from stations.models import Orientation

AZIMUTH, TILT, WIRING = Orientation.Aspect.AZIMUTH, Orientation.Aspect.TILT, Orientation.Aspect.WIRING

_UNTIL_MENDED = "No angle changes. The flag stays on the station's page until new records show that it is mended."

RULES = [
    Rule(
        "qc.rules.orientation.rule",
        (
            Kind(
                "misoriented",
                "Misoriented",
                evidence="angles",
                accepting="Accepting adopts the estimated azimuth. Dips and wiring stay as they are.",
                adopts=(AZIMUTH,),
            ),
            Kind(
                "tilted",
                "Tilted",
                evidence="angles",
                accepting="Accepting adopts the estimated tilt, which changes the dip of every channel.",
                adopts=(TILT,),
            ),
            Kind(
                "step",
                "Step",
                evidence="angles",
                accepting="Accepting starts a new epoch at the step, with the estimated angles. "
                "The time before the step stays as it is.",
                adopts=(AZIMUTH,),
            ),
            Kind(
                "drift",
                "Drift",
                evidence="angles",
                accepting="Accepting adopts a series of epochs whose azimuths follow the drift.",
                adopts=(AZIMUTH,),
            ),
            Kind(
                "scatter",
                "Scatter",
                evidence="angles",
                accepting=f"Accepting records that the sensor needs to be checked. {_UNTIL_MENDED}",
                least_change=2.0,
            ),
        ),
    ),
    Rule(
        "qc.rules.unoriented.rule",
        (
            Kind(
                "unoriented",
                "Unoriented",
                evidence="angles",
                accepting="Accepting adopts the estimated azimuth, where none is published.",
                adopts=(AZIMUTH,),
            ),
        ),
    ),
    Rule(
        "qc.rules.channels.wiring",
        (
            Kind(
                "reversed_polarity",
                "Reversed polarity",
                evidence="waveforms",
                accepting="Accepting points the channel the opposite way in the metadata, so that its records read "
                "correctly.",
                adopts=(WIRING,),
            ),
            Kind(
                "swapped_channels",
                "Swapped channels",
                evidence="waveforms",
                accepting="Accepting exchanges the angles of the two channels in the metadata, so that their records "
                "read correctly.",
                adopts=(WIRING,),
            ),
        ),
    ),
    Rule(
        "qc.rules.channels.faults",
        (
            Kind(
                "gain",
                "Gain",
                evidence="waveforms",
                accepting="Accepting records that the gain is wrong. No angle or response changes. The flag stays on "
                "the station's page until the response is corrected or the channel is mended.",
                least_change=0.0,
            ),
            Kind(
                "bad_channel",
                "Bad channel",
                evidence="waveforms",
                accepting=f"Accepting records that the channel needs repair. {_UNTIL_MENDED}",
            ),
        ),
    ),
    Rule(
        "qc.rules.surveys.rule",
        (
            Kind(
                "disagrees_with_survey",
                "Disagrees with survey",
                evidence="angles",
                accepting="Accepting records that the disagreement is real. No angle changes. To settle it, withdraw "
                "the survey or adopt one of the two azimuths on the sensor's page.",
            ),
        ),
    ),
    Rule(
        "qc.rules.timing.rule",
        (
            Kind(
                "clock",
                "Clock",
                evidence="timing",
                accepting=f"Accepting records that the clock needs repair. {_UNTIL_MENDED}",
                least_change=0.03,
            ),
            Kind(
                "depth",
                "Depth",
                evidence="timing",
                accepting="Accepting records that the depth is wrong. No angle or depth changes. The flag stays until "
                "the depth is corrected in the sensors table or the StationXML.",
                least_change=0.03,
            ),
        ),
    ),
    Rule(
        "qc.rules.metadata.rule",
        (
            Kind(
                "metadata",
                "Metadata",
                evidence="metadata",
                accepting="Accepting records that the published value is wrong, and adopts any angle that is proposed "
                "in its place. The flag stays until corrected metadata is imported.",
            ),
        ),
    ),
]


def kinds() -> list[Kind]:
    """Every kind of flag. A plain function that a program has added to `RULES` lists none."""
    return [kind for rule in RULES if isinstance(rule, Rule) for kind in rule.kinds]


def kind_of(name: str) -> Kind:
    """The entry of a kind. A stored flag whose rule has since been removed gets one that adopts nothing."""
    retired = Kind(name, name.replace("_", " ").capitalize(), "angles", "Accepting changes no angle.")
    return next((kind for kind in kinds() if kind.name == name), retired)
