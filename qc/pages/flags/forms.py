"""What a reviewer sends with a decision."""

from typing import Any

from django import forms
from django.contrib.auth.models import User

from qc.models import Flag
from qc.review.previews import Edits, Effect, Preview, share_a_start
from stations import geometry
from stations.forms import AzimuthField
from stations.models import Orientation, Sensor

NOT_AS_SHOWN = "Not accepted yet. The changes are now as shown below: check them, and confirm again."


class SeenField(forms.Field):
    """Flags as `id:version`. The version tells whether a flag has changed since the reviewer saw it."""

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


class _EditsForm(forms.Form):
    start = forms.DateTimeField(
        required=False, label="Applies from", help_text="A date or a time in UTC. Leave empty for the one shown."
    )
    azimuth_deg = AzimuthField(
        required=False, label="Azimuth", help_text="Of the first horizontal channel. Leave empty for the one shown."
    )
    reason = forms.CharField(required=False, widget=forms.Textarea({"rows": 2}))

    def edits(self) -> Edits:
        return Edits(*map(self.cleaned_data.get, ("azimuth_deg", "azimuth_before_deg", "step_time", "start")))

    def show_defaults(self, effect: Effect, date_field: str = "start") -> None:
        """Show, in the fields that fit these corrections, what holds if they are left empty."""
        last = effect.orientations[-1]
        self.fields[date_field].widget.attrs["placeholder"] = f"{effect.start:%Y-%m-%d %H:%M:%S}"
        if last.aspects and last.azimuth_deg is not None:
            self.fields["azimuth_deg"].widget.attrs["placeholder"] = f"{last.azimuth_deg:g}"
        if len(effect.orientations) > 1:
            self["azimuth_deg"].label = "Azimuth of the last epoch"


class AcceptForm(_EditsForm):
    flag = SeenField()
    step_time = forms.DateTimeField(
        required=False, label="Time of the step", help_text="A date or a time in UTC, from the service log."
    )
    azimuth_before_deg = AzimuthField(
        required=False, label="Azimuth before the step", help_text="Leave empty to keep that time as it is."
    )

    field_order = ["start", "step_time", "azimuth_before_deg", "azimuth_deg"]

    def editable(self, previews: list[Preview]) -> list[forms.BoundField]:
        """The fields that fit these flags."""
        preview, *others = previews
        if others:
            shared = share_a_start([one.flag for one in previews]) and all(one.orientations for one in previews)
            self["start"].help_text = "A date or a time in UTC, for all of them. Leave empty for those shown."
            return [self["start"]] if shared else []
        if not preview.orientations:
            return []
        self.show_defaults(preview, "step_time" if preview.flag.step_after else "start")
        if preview.flag.kind == Flag.Kind.STEP:
            self["azimuth_deg"].label = "Azimuth after the step"
            self.fields["azimuth_before_deg"].widget.attrs["placeholder"] = "unchanged"
            self.fields["step_time"].widget.attrs["placeholder"] = f"{preview.orientations[-1].start:%Y-%m-%d %H:%M:%S}"
        elif preview.flag.step_after:
            self["step_time"].label = "Time of the rewiring"
        return [field for field in self if "placeholder" in field.field.widget.attrs]


class AdoptForm(_EditsForm):
    """Which of a sensor's solutions or surveys to adopt. With none chosen, it is that of the latest period."""

    def __init__(self, *args: Any, sensor: Sensor, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._sources: dict[str, dict[str, Any]] = {}
        choices = []
        for solution in sensor.solutions.defer("details").order_by("-start"):
            key = f"solution-{solution.start.timestamp():.0f}"
            self._sources[key] = {"at": solution.start}
            choices.append((key, f"Estimate from {solution.start:%Y-%m-%d}: {_angle(solution.azimuth_deg)}"))
        for survey in sensor.orientations.standing().filter(source=Orientation.Source.MEASURED).order_by("-start"):
            self._sources[f"survey-{survey.pk}"] = {"survey": survey}
            choices.append((f"survey-{survey.pk}", f"Survey of {survey.start:%Y-%m-%d}: {_angle(survey.azimuth_deg)}"))
        self.fields["source"] = forms.ChoiceField(
            choices=choices,
            required=False,
            label="Angles to adopt",
            error_messages={"invalid_choice": "That solution or survey is no longer there. Choose another."},
        )

    def choice(self) -> dict[str, Any]:
        """The keyword arguments of `qc.review.adoptions.preview`."""
        return {**self._sources.get(self.cleaned_data["source"], {}), "edits": self.edits()}


def _angle(azimuth_deg: float | None) -> str:
    return "no azimuth" if azimuth_deg is None else f"{geometry.wrap_azimuth(azimuth_deg, 1):g}°"
