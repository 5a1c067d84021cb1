"""SeisComP's sensors, dataloggers and responses, made from the response stages of StationXML channels.

SeisComP keeps a response in three parts: the sensor's own, and the datalogger's analogue and digital filter chains,
with the digitizer's gain between them. Channels refer to these, and share those that are alike.
"""

import hashlib
from collections.abc import Mapping
from fractions import Fraction

from lxml import etree

from stations.importing.readers import elements
from stations.importing.readers.markup import Element, child, children, number_at, text_at

_FILTERS = ("PolesZeros", "Coefficients", "FIR", "ResponseList", "Polynomial")
_SYMMETRIES = {"ODD": "B", "EVEN": "C"}
Values = Mapping[str, object]


def add_values(parent: Element, values: Values) -> None:
    """Add a child for each value, in order. What is unknown is left out."""
    for name, value in values.items():
        if value is not None and value != "":
            elements.add(parent, name, str(value).lower() if isinstance(value, bool) else value)


class Instruments:
    """Adds instruments to an Inventory element, each once. An id is a hash of the values, so exports repeat it."""

    def __init__(self, inventory: Element) -> None:
        self._inventory = inventory
        self._ids: set[str] = set()
        self._by_stage: dict[bytes, tuple[str, str]] = {}

    def of_channel(self, channel: Element, rate_hz: Fraction) -> dict[str, str]:
        """The attributes by which a stream refers to its sensor and datalogger."""
        response = child(channel, "Response")
        stages = children(response, "Stage")
        own_response, gain = None, 1.0
        chains: dict[str, list[str]] = {"analogue": [], "digital": []}
        for index, stage in enumerate(stages):
            if _is_digitizer(stage) and index:
                gain *= number_at(stage, "StageGain", "Value") or 1.0
                continue
            chain, public_id = self._of_stage(stage)
            if index == 0 and chain == "analogue":
                own_response = public_id
            else:
                own_response = own_response or self._add("responsePAZ", _poles_and_zeros(None, {"gain": 1.0}))
                chains[chain].append(public_id)
        sensor, logger = child(channel, "Sensor"), child(channel, "DataLogger")
        described = {
            "description": text_at(sensor, "Description"),
            "model": text_at(sensor, "Model"),
            "manufacturer": text_at(sensor, "Manufacturer"),
            "type": text_at(sensor, "Type"),
            "unit": input_units(response),
        }
        digitizer = {
            "description": text_at(logger, "Description"),
            "digitizerModel": text_at(logger, "Model"),
            "digitizerManufacturer": text_at(logger, "Manufacturer"),
            "gain": gain if stages else None,
        }
        rate = {"sampleRateNumerator": str(rate_hz.numerator), "sampleRateDenominator": str(rate_hz.denominator)}
        filters = {f"{name}FilterChain": " ".join(ids) for name, ids in chains.items()}
        return {
            "datalogger": self._add("datalogger", digitizer, decimation=(rate, filters)),
            "sensor": self._add("sensor", described, {"response": own_response} if own_response else {}),
        }

    def _of_stage(self, stage: Element) -> tuple[str, str]:
        """The chain that a stage belongs to, and its id. A network's channels share most of their stages."""
        xml = etree.tostring(stage, with_tail=False)
        if xml not in self._by_stage:
            tag, values = _converted(stage)
            is_digital = tag == "responseFIR" or values.get("type") == "D"
            self._by_stage[xml] = "digital" if is_digital else "analogue", self._add(tag, values)
        return self._by_stage[xml]

    def _add(
        self,
        tag: str,
        values: Values,
        attributes: Mapping[str, str] | None = None,
        decimation: tuple[Mapping[str, str], Values] | None = None,
    ) -> str:
        digest = hashlib.sha256(repr((values, attributes, decimation)).encode()).hexdigest()[:16]
        public_id = f"{tag[0].upper()}{tag[1:]}/northmark/{digest}"
        if public_id not in self._ids:
            self._ids.add(public_id)
            # SeisComP tells instruments apart by name, so that must differ wherever a value does.
            element = elements.add(self._inventory, tag, publicID=public_id, name=digest, **attributes or {})
            add_values(element, values)
            if decimation:
                add_values(elements.add(element, "decimation", **decimation[0]), decimation[1])
        return public_id


def input_units(response: Element | None) -> str:
    """The units of ground motion, or of whatever else the channel measures, in SeisComP's upper case."""
    first = next(iter(children(response, "Stage")), None)
    holders = (child(response, "InstrumentSensitivity"), child(response, "InstrumentPolynomial"), _filter_of(first))
    return next(filter(None, (text_at(one, "InputUnits", "Name") for one in holders)), "").upper()


def _filter_of(stage: Element | None) -> Element | None:
    return next((found for name in _FILTERS if (found := child(stage, name)) is not None), None)


def _is_digitizer(stage: Element) -> bool:
    """Whether a stage is a digital gain and nothing more."""
    held = _filter_of(stage)
    terms = ("Numerator", "Denominator", "NumeratorCoefficient", "Zero", "Pole", "Coefficient", "ResponseListElement")
    is_plain = not any(children(held, name) for name in terms) and number_at(held, "NormalizationFactor") in (None, 1)
    is_digital = child(stage, "Decimation") is not None or "COUNT" in text_at(held, "OutputUnits", "Name").upper()
    return is_plain and is_digital and (number_at(stage, "Decimation", "Factor") or 1) == 1


def _converted(stage: Element) -> tuple[str, Values]:
    """The tag and the values of the SeisComP response that a stage becomes."""
    held = _filter_of(stage)
    kind = "" if held is None else etree.QName(held).localname
    gain = {"gain": number_at(stage, "StageGain", "Value"), "gainFrequency": number_at(stage, "StageGain", "Frequency")}
    if kind == "Polynomial":
        terms = _numbers(held, "Coefficient")
        bounds = {f"approximation{end}Bound": number_at(held, f"Approximation{end}Bound") for end in ("Lower", "Upper")}
        values = {
            "frequencyUnit": "B",
            "approximationType": "M",
            **bounds,
            "approximationError": number_at(held, "MaximumError"),
        }
        return "responsePolynomial", gain | values | {
            "numberOfCoefficients": len(terms),
            "coefficients": " ".join(terms),
        }
    if kind == "ResponseList":
        points = children(held, "ResponseListElement")
        numbers = (
            repr(number_at(point, name) or 0.0) for point in points for name in ("Frequency", "Amplitude", "Phase")
        )
        return "responseFAP", gain | {"numberOfTuples": len(points), "tuples": " ".join(numbers)}
    decimation = _decimation(stage)
    if kind == "PolesZeros":
        return "responsePAZ", _poles_and_zeros(held, gain) | (decimation if _domain(held) == "D" else {})
    numerators = _numbers(held, "NumeratorCoefficient" if kind == "FIR" else "Numerator")
    denominators = _numbers(held, "Denominator")
    if denominators or (numerators and _domain(held) != "D"):
        numerators, denominators = numerators or ["1.0"], denominators or ["1.0"]
        counts = {"numberOfNumerators": len(numerators), "numberOfDenominators": len(denominators)}
        terms_of = {"numerators": " ".join(numerators), "denominators": " ".join(denominators)}
        return "responseIIR", {"type": _domain(held)} | gain | decimation | counts | terms_of
    if numerators or decimation["decimationFactor"] != 1:
        symmetry, taps = _SYMMETRIES.get(text_at(held, "Symmetry").upper(), "A"), numerators or ["1.0"]
        values = {"numberOfCoefficients": len(taps), "symmetry": symmetry, "coefficients": " ".join(taps)}
        return "responseFIR", gain | decimation | values
    return "responsePAZ", _poles_and_zeros(None, gain)


def _poles_and_zeros(held: Element | None, gain: Values) -> dict[str, object]:
    """With no element, a flat analogue response."""
    roots = {
        name: [
            f"({number_at(one, 'Real') or 0.0!r},{number_at(one, 'Imaginary') or 0.0!r})"
            for one in children(held, name)
        ]
        for name in ("Zero", "Pole")
    }
    factor = number_at(held, "NormalizationFactor")
    return {
        "type": "A" if held is None else _domain(held),
        **gain,
        "normalizationFactor": 1.0 if factor is None else factor,
        "normalizationFrequency": (
            gain.get("gainFrequency") if held is None else number_at(held, "NormalizationFrequency")
        )
        or 0.0,
        "numberOfZeros": len(roots["Zero"]),
        "numberOfPoles": len(roots["Pole"]),
        "zeros": " ".join(roots["Zero"]),
        "poles": " ".join(roots["Pole"]),
    }


def _domain(held: Element | None) -> str:
    """SEED's letter for a transfer function: A in rad/s, B in hertz, D digital."""
    named = (text_at(held, "PzTransferFunctionType") or text_at(held, "CfTransferFunctionType")).upper()
    return "B" if "HERTZ" in named else "A" if "RADIANS" in named else "D"


def _decimation(stage: Element) -> dict[str, object]:
    """StationXML gives a filter's delay in seconds, and SeisComP in samples."""
    rate_hz = number_at(stage, "Decimation", "InputSampleRate") or 0.0
    shifts = {
        name.lower(): round((number_at(stage, "Decimation", name) or 0) * rate_hz, 6)
        for name in ("Delay", "Correction")
    }
    return {"decimationFactor": int(number_at(stage, "Decimation", "Factor") or 1), **shifts}


def _numbers(held: Element | None, name: str) -> list[str]:
    return [repr(number_at(one) or 0.0) for one in children(held, name)]
