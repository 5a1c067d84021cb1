"""Forms for the actions that need a reason."""

from django import forms

from stations.models import Sensor


class ReasonForm(forms.Form):
    reason = forms.CharField(error_messages={"required": "Give a reason. It is kept with the decision."})


class ExclusionForm(ReasonForm):
    sensor = forms.ModelChoiceField(Sensor.objects.all(), required=False)
