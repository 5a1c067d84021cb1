"""One stage of a response, and how it is read from a StationXML Stage element."""

import hashlib
import math
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np
from lxml import etree
from lxml.etree import _Element as Element

from stations.geometry import Vector
from stations.responses.filters import FIR, Filter, PolesZeros, Recursive, ResponseList, Spectrum

_FILTERS = ("PolesZeros", "Coefficients", "FIR", "ResponseList", "Polynomial")


@dataclass(frozen=True, eq=False)
class Stage:
    """A gain, and perhaps a filter. What the file leaves out is None."""

    number: int
    gain: float | None
    gain_hz: float | None
    input_units: str = ""
    output_units: str = ""
    filter: Filter | None = None
    rate_hz: float | None = None  # the sample rate at the input of a digital stage
    decimation: float = 1.0  # the factor by which it lowers the sample rate
    _sizes: dict[float, complex] = field(default_factory=dict, init=False, repr=False)
    _model: "Stage | None" = field(default=None, init=False, repr=False)  # what `with_gain` made this a copy of

    @property
    def digest(self) -> str:
        """A text that differs if any of its values does. It does not depend on how the XML was laid out."""
        return f"{self.model._digest_without_gain} {self.gain!r}"

    @cached_property
    def _digest_without_gain(self) -> str:
        return hashlib.sha256(repr(replace(self, gain=None)).encode()).hexdigest()[:16]

    @property
    def model(self) -> "Stage":
        """A stage that differs from this one in its gain at most, and that others like it share."""
        return self._model or self

    def with_gain(self, gain: float) -> "Stage":
        """The same stage with another gain. The two share all that has been worked out of their filter."""
        twin = object.__new__(Stage)
        twin.__dict__.update(self.__dict__, gain=gain, _model=self.model)
        return twin

    @property
    def poles_and_zeros(self) -> PolesZeros | None:
        """Its filter, if that is an analogue one given as poles and zeros."""
        return self.filter if isinstance(self.filter, PolesZeros) and self.filter.domain != "z" else None

    @property
    def lacks_rate(self) -> bool:
        """Whether its filter is digital, and the file gives no sample rate for it."""
        is_digital = isinstance(self.filter, FIR) or getattr(self.filter, "domain", "") == "z"
        return is_digital and self.rate_hz is None

    def transfer(self, frequencies_hz: Vector) -> Spectrum:
        """The filter's transfer function, without gain or normalization."""
        if self.filter is None:
            return np.ones(len(frequencies_hz), dtype=complex)
        with np.errstate(all="ignore"):
            return self.filter.at(frequencies_hz, self.rate_hz or 1.0)

    def transfer_at(self, frequency_hz: float) -> complex:
        """`transfer` at one frequency. It is remembered, since a network's channels share most of their stages."""
        if frequency_hz not in self._sizes:
            self._sizes[frequency_hz] = complex(self.transfer(np.array([frequency_hz]))[0])
        return self._sizes[frequency_hz]


def read_stage(element: Element) -> Stage:
    """Read a Stage element. One that is written exactly as an earlier one is not read again."""
    return read_stage_text(etree.tostring(element, with_tail=False))


@lru_cache(maxsize=512)
def read_stage_text(xml: bytes) -> Stage:
    """Read a Stage element from its XML. A value that is missing or is no number never raises an error."""
    element = etree.fromstring(xml, etree.XMLParser(remove_comments=True, remove_pis=True, resolve_entities=False))
    held = next(element.iterchildren(*(f"{{*}}{name}" for name in _FILTERS)), None)
    rate_hz = _number(element, "Decimation", "InputSampleRate")
    rate_hz = rate_hz if rate_hz and rate_hz > 0 else None
    gain, number = _number(element, "StageGain", "Value"), element.get("number", "").strip()
    if held is not None and etree.QName(held).localname == "Polynomial":
        # A polynomial gives the input for an output, so a straight line's gain is the inverse of its slope.
        terms = _numbers(held, "Coefficient")
        gain = 1 / terms[1] if len(terms) == 2 and terms[1] else gain
    return Stage(
        int(number) if number.isdecimal() else 0,
        gain,
        _number(element, "StageGain", "Frequency"),
        _text(held, "InputUnits", "Name"),
        _text(held, "OutputUnits", "Name"),
        None if held is None else _filter(held, _number(element, "Decimation", "Correction") or 0.0),
        rate_hz,
        _number(element, "Decimation", "Factor") or 1.0,
    )


def _filter(element: Element, correction_s: float) -> Filter | None:
    """None for a filter that passes everything."""
    kind = etree.QName(element).localname
    named = (_text(element, "PzTransferFunctionType") or _text(element, "CfTransferFunctionType")).upper()
    domain = "Hz" if "HERTZ" in named else "rad/s" if "LAPLACE" in named or "ANALOG" in named else "z"
    if kind == "ResponseList":
        return _response_list(element)
    if kind == "PolesZeros":
        zeros, poles = (
            tuple(complex(_number(root, "Real") or 0, _number(root, "Imaginary") or 0) for root in roots)
            for roots in (element.iterchildren("{*}Zero"), element.iterchildren("{*}Pole"))
        )
        factor, frequency_hz = _number(element, "NormalizationFactor"), _number(element, "NormalizationFrequency")
        return PolesZeros(zeros, poles, domain, factor, frequency_hz) if zeros or poles or domain != "z" else None
    numerator = _numbers(element, "NumeratorCoefficient" if kind == "FIR" else "Numerator")
    if (denominator := _numbers(element, "Denominator")) or (numerator and domain != "z"):
        return Recursive(numerator, denominator, domain)
    symmetry = _text(element, "Symmetry").upper()
    return FIR(numerator, symmetry if symmetry in ("ODD", "EVEN") else "NONE", correction_s) if any(numerator) else None


def _response_list(element: Element) -> ResponseList | None:
    points = {}
    for point in element.iterchildren("{*}ResponseListElement"):
        frequency_hz, amplitude = _number(point, "Frequency"), _number(point, "Amplitude")
        if frequency_hz and frequency_hz > 0 and amplitude:
            points[frequency_hz] = frequency_hz, amplitude, _number(point, "Phase") or 0.0
    return ResponseList(*zip(*sorted(points.values()), strict=True)) if points else None


def _text(element: Element | None, *names: str) -> str:
    for name in names:
        element = None if element is None else next(element.iterchildren(f"{{*}}{name}"), None)
    return "" if element is None else (element.text or "").strip()


def _number(element: Element, *names: str) -> float | None:
    return finite(_text(element, *names))


def _numbers(element: Element, name: str) -> tuple[float, ...]:
    return tuple(finite(one.text or "") or 0.0 for one in element.iterchildren(f"{{*}}{name}"))


def finite(text: str) -> float | None:
    """The number that a text holds, or None if it holds none, or holds NaN or infinity."""
    try:
        return number if math.isfinite(number := float(text)) else None
    except ValueError:
        return None
