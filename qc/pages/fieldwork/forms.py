"""The form of a service visit."""

import hashlib
from dataclasses import asdict
from typing import Any

from django import forms
from django.core import signing

from stations.errors import Refused
from stations.fieldwork import visits
from stations.fieldwork.responses import NewResponses
from stations.forms import AzimuthField
from stations.geometry import Axis
from stations.models import Sensor, ServiceVisit

_SALT = "service visit"
_WORK_HELP = {
    "replaced": "another instrument took its place",
    "moved": "to another depth or position",
    "turned": "rotated, or lifted and set down again",
    "rewired": "channels swapped or reversed, or mended",
}


class VisitForm(forms.Form):
    """`components` are the letters of the sensor's channels, each of which gets fields for its own angles."""

    time = forms.DateTimeField(
        label="When (UTC)",
        widget=forms.TextInput({"placeholder": "2021-06-01 14:30"}),
        help_text="When the sensor was recording again: a date, or a date and time.",
    )
    work = forms.MultipleChoiceField(
        label="What was done",
        choices=[(value, f"{label}: {_WORK_HELP[value]}") for value, label in ServiceVisit.Work.choices],
        widget=forms.CheckboxSelectMultiple,
        error_messages={"required": "Tick at least one."},
    )
    azimuth_deg = AzimuthField(
        required=False,
        label="Azimuth afterwards",
        help_text="Of the first horizontal, from true north. Left empty, it becomes unknown and the records will "
        "tell it. A sensor that was only rewired keeps its published angles.",
    )
    keep_azimuth = forms.BooleanField(required=False, label="Keep the published angles")
    model = forms.CharField(
        required=False, max_length=200, help_text="Left empty, it is the response file's, or stays the same."
    )
    serial_number = forms.CharField(required=False, max_length=100)
    response_file = forms.FileField(
        required=False, label="New response", help_text="A StationXML file. Without one, the response is carried over."
    )
    # A browser cannot send a file twice, so the responses read for the preview travel with the form.
    kept_responses = forms.CharField(required=False, widget=forms.HiddenInput)
    drop_responses = forms.BooleanField(required=False, label="Carry the old response over instead")
    depth_m = forms.FloatField(required=False, label="Depth (m)")
    latitude = forms.FloatField(required=False)
    longitude = forms.FloatField(required=False)
    elevation_m = forms.FloatField(required=False, label="Elevation (m)", help_text="Left empty, it follows the depth.")
    note = forms.CharField(
        required=False,
        max_length=2000,
        widget=forms.Textarea({"rows": 2}),
        help_text="It is kept in the history, and published as a comment on the new epochs.",
    )

    def __init__(self, *args: Any, sensor: Sensor, components: list[str], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.sensor, self.components = sensor, components
        self.responses: NewResponses | None = None
        for letter in components:
            self.fields[f"azimuth_{letter}"] = AzimuthField(required=False, label=f"Azimuth of {letter}")
            self.fields[f"dip_{letter}"] = forms.FloatField(
                required=False, min_value=-90, max_value=90, label=f"Dip of {letter}"
            )

    def component_fields(self) -> list[forms.BoundField]:
        return [self[f"{angle}_{letter}"] for letter in self.components for angle in ("azimuth", "dip")]

    def has_component_angles(self) -> bool:
        return any(field.value() for field in self.component_fields())

    def clean(self) -> dict[str, Any]:
        values = self.cleaned_data
        try:
            if (upload := values.get("response_file")) and "time" in values:
                self.responses = visits.responses_from(upload.name, upload.read(), self.sensor, values["time"])
            elif values.get("kept_responses") and not values["drop_responses"]:
                self.responses = NewResponses(**signing.loads(values["kept_responses"], salt=_SALT))
        except Refused as refusal:
            self.add_error("response_file", str(refusal))
        except signing.BadSignature:
            self.add_error("response_file", "Choose the file again.")
        return values

    def packed_responses(self) -> str:
        return signing.dumps(asdict(self.responses), salt=_SALT, compress=True) if self.responses else ""

    def visit(self) -> visits.Visit:
        values = self.cleaned_data
        axes = {letter: Axis(values[f"azimuth_{letter}"], values[f"dip_{letter}"]) for letter in self.components}
        names = "time work azimuth_deg keep_azimuth latitude longitude elevation_m depth_m model serial_number note"
        return visits.Visit(
            axes={letter: axis for letter, axis in axes.items() if axis != Axis(None, None)},
            responses=self.responses,
            **{name: values[name] for name in names.split()},
        )

    def digest(self) -> str:
        """Tells whether what is sent to be recorded is what was previewed."""
        return hashlib.sha256(repr(self.visit()).encode()).hexdigest()
