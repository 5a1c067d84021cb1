"""The best orientation of each sensor in each stable period."""

from collections import defaultdict

from django.db import models

from processing.models.solution_details import SolutionDetails, UnconfirmedChange
from stations.models import Sensor, constraints
from stations.models.compiled import compiled_select


class Solution(models.Model):
    """The best orientation for one stable period of a sensor, from all the evidence. It can always be rebuilt."""

    sensor = models.ForeignKey(Sensor, models.CASCADE, related_name="solutions")
    start = models.DateTimeField()
    end = models.DateTimeField(null=True, blank=True)
    reference = models.ForeignKey(Sensor, models.SET_NULL, null=True, blank=True, related_name="+")
    relative_azimuth_deg = models.FloatField(null=True, blank=True)
    anchors = models.JSONField(default=list, blank=True)
    events_used = models.PositiveIntegerField(default=0)
    events_rejected = models.PositiveIntegerField(default=0)
    azimuth_deg = models.FloatField(null=True, blank=True, help_text="Of the first horizontal, from true north.")
    misorientation_deg = models.FloatField(null=True, blank=True, help_text="Estimated minus published azimuth.")
    ci95_deg = models.FloatField(null=True, blank=True)
    tilt_deg = models.FloatField(null=True, blank=True)
    tilt_azimuth_deg = models.FloatField(null=True, blank=True)
    tilt_ci95_deg = models.FloatField(null=True, blank=True)
    axes = models.JSONField(
        default=dict, blank=True, help_text='By component: {"N": {"azimuth": 10.7, "dip": 0.4}, ...}'
    )
    step_after = models.DateTimeField(null=True, blank=True, help_text="Where it begins with a step: not before this.")
    step_before = models.DateTimeField(null=True, blank=True, help_text="Where it begins with a step: not after this.")
    drift_deg_per_year = models.FloatField(null=True, blank=True)
    note = models.TextField(blank=True, help_text="What the answer rests on, or why there is none.")
    details: "models.JSONField[SolutionDetails, SolutionDetails]" = models.JSONField(default=dict, blank=True)

    class Meta:
        ordering = ["sensor_id", "start"]
        constraints = [
            models.UniqueConstraint(fields=["sensor", "start"], name="solution_once"),
            constraints.ends_after_start(),
            constraints.azimuth("azimuth_deg"),
            constraints.within("misorientation_deg", -180, 180),
            constraints.within("ci95_deg", 0, 180),
            constraints.within("tilt_deg", 0, 180),
        ]

    def __str__(self) -> str:
        return f"{self.sensor} from {self.start:%Y-%m-%d}"

    @property
    def unconfirmed_change(self) -> UnconfirmedChange | None:
        """The change that the latest events show, while they are too few to prove it. Otherwise None."""
        return self.details.get("unconfirmed")


def solutions_by_sensor(sensor_ids: list[int]) -> dict[int, list[Solution]]:
    """Each sensor's solutions in order of time, with their references, in one query. A sensor with none gets []."""
    by_sensor = defaultdict(list)
    for solution in _solutions(sensor_ids):
        by_sensor[solution.sensor_id].append(solution)
    return by_sensor


@compiled_select
def _solutions(sensor_ids: list[int]) -> models.QuerySet[Solution]:
    return Solution.objects.filter(sensor__in=sensor_ids).select_related("reference")
