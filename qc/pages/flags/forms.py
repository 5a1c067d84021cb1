"""What a reviewer sends with a decision."""

from typing import Any

from django import forms
from django.contrib.auth.models import User

from qc.review.previews import Edits
from stations.forms import AzimuthField


class SeenField(forms.Field):
    """Flags as `id:version`, which say what the reviewer saw."""

    widget = forms.MultipleHiddenInput
    default_error_messages = {"required": "Choose at least one flag."}

    def to_python(self, value: Any) -> dict[int, int]:
        try:
            return {int(id_): int(version) for id_, version in (one.split(":") for one in value or [])}
        except ValueError:
            raise forms.ValidationError("A flag is given as id:version.") from None


class DecisionForm(forms.Form):
    flag = SeenField()
    action = forms.ChoiceField(choices=[(one, one) for one in ("dismiss", "revert", "comment", "assign")])
    reason = forms.CharField(required=False)
    assignee = forms.ModelChoiceField(User.objects.filter(is_active=True), required=False)


class AcceptForm(forms.Form):
    flag = SeenField()
    step_time = forms.DateTimeField(
        required=False, label="Time of the step", help_text="A date or a time, from the service log."
    )
    azimuth_before_deg = AzimuthField(required=False, label="Azimuth before the step", help_text="Empty: as estimated.")
    azimuth_deg = AzimuthField(
        required=False, label="Azimuth", help_text="Of the first horizontal. Empty: as estimated."
    )
    reason = forms.CharField(required=False, widget=forms.Textarea({"rows": 2}))

    def edits(self) -> Edits:
        return Edits(*map(self.cleaned_data.get, ("azimuth_deg", "azimuth_before_deg", "step_time")))
