"""The form for a survey, and its field for an azimuth."""

from typing import Any

from django import forms
from django.utils.html import escape

from stations.errors import Refused
from stations.importing.readers import cells
from stations.models import Orientation, Sensor
from stations.orientations import surveys
from stations.orientations.sensor_epochs import sensor_epochs


class AzimuthField(forms.CharField):
    """Degrees, or a bearing such as N52°30'E. Empty is unknown, and 0 is north."""

    def clean(self, value: Any) -> float | None:
        text = cells.cleaned(super().clean(value))
        try:
            azimuth_deg = cells.azimuth(text) if text else None
        except Refused:
            raise forms.ValidationError("Give degrees, such as 12.5, or a bearing, such as N52°30'E.") from None
        if azimuth_deg is not None and abs(azimuth_deg) > 360:
            raise forms.ValidationError("An azimuth is at most 360°.")
        return azimuth_deg


class SurveyForm(forms.Form):
    """A survey of one sensor: `SurveyForm(request.POST, sensor=sensor)`, and then `save(by=...)`."""

    date = forms.DateTimeField(widget=forms.DateInput({"type": "date"}), help_text="When it was measured.")
    azimuth_deg = AzimuthField(label="Azimuth", help_text="Of the first horizontal channel: 12.5, or N52°30'E.")
    magnetic = forms.BooleanField(
        required=False, label="Read from magnetic north", help_text="The declination of that day is added."
    )
    uncertainty_deg = forms.FloatField(
        required=False, min_value=0, max_value=180, label="Uncertainty (°)", help_text="Half-width of the 95% interval."
    )
    method = forms.CharField(required=False, max_length=100, help_text="Such as compass or gyro.")
    tilt_deg = forms.FloatField(required=False, min_value=0, max_value=180, label="Tilt (°)")
    tilt_azimuth_deg = AzimuthField(
        required=False, label="Tilt azimuth", help_text="The way that the sensor's top leans."
    )
    until = forms.DateTimeField(
        required=False,
        label="Valid until",
        widget=forms.DateInput({"type": "date"}),
        help_text="Only if the sensor has been moved or turned since.",
    )
    by = forms.CharField(required=False, max_length=150, label="Surveyed by", help_text="Leave empty for yourself.")
    note = forms.CharField(required=False, widget=forms.Textarea({"rows": 3}))

    def __init__(self, *args: Any, sensor: Sensor, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.sensor = sensor
        for epoch in sensor_epochs([sensor.pk])[sensor.pk][-1:]:
            if codes := sorted(code for code in epoch.epochs if code[-1] == epoch.first_horizontal):
                self.fields["azimuth_deg"].help_text = f"Of channel {escape(codes[0])}, such as 12.5 or N52°30'E."

    def clean(self) -> dict[str, Any]:
        values = self.cleaned_data
        if not self.errors:
            if values["until"] and values["until"] <= values["date"]:
                raise forms.ValidationError({"until": "This must be after the date of the survey."})
            try:
                surveys.survey_of(self.sensor, **values)
            except Refused as error:
                raise forms.ValidationError({"magnetic": f"This cannot be used: {error}."}) from error
        return values

    def save(self, by: str = "") -> Orientation:
        self.cleaned_data["by"] = self.cleaned_data["by"] or by
        return surveys.record_survey(self.sensor, **self.cleaned_data)
