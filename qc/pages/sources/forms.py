"""The form that adds a data centre from a list. The admin has the settings that it leaves out."""

from datetime import timedelta
from typing import Any
from urllib.parse import urlsplit

from django import forms
from django.utils import timezone

from processing.intake.polling import centres, on_request
from processing.intake.source_forms import CredentialsForm
from processing.models import FdsnSource
from stations.errors import Refused

_OTHER = "other"
_USUAL_HISTORY = timedelta(days=365)


class SourceForm(CredentialsForm):
    centre = forms.ChoiceField(label="Data centre", help_text="Where the waveforms and station metadata are.")
    address = forms.CharField(
        label="Its address", required=False, help_text="Only for a centre that is not in the list: https://HOST"
    )
    catalogue = forms.ChoiceField(
        label="Earthquakes from", required=False, help_text="Many centres have no catalogue, or only a local one."
    )
    catalogue_address = forms.CharField(
        label="The catalogue's address", required=False, help_text="Only for a catalogue that is not in the list."
    )

    class Meta:
        model = FdsnSource
        fields = [
            "network",
            "stations",
            "locations",
            "channels",
            "start",
            "username",
            "password",
            "eida_token",
            "active",
        ]
        labels = {"start": "Fetch earthquakes since", "username": "Account", "active": "Poll for new earthquakes"}
        help_texts = {"network": "One code, such as NP.", "start": "Past earthquakes are fetched in the background."}
        widgets = {"start": forms.DateInput({"type": "date"}, "%Y-%m-%d")}

    def __init__(self, *args: Any, **named: Any) -> None:
        super().__init__(*args, **named)
        known = [(name, f"{name} ({urlsplit(address).hostname})") for name, address in centres.listed().items()]
        worldwide = [one for one in known if one[0] in centres.CATALOGUES]
        archives, other = [one for one in known if one not in worldwide], (_OTHER, "Another address…")
        self._field("centre").choices = [("", "Choose…"), *archives, other]
        self._field("catalogue").choices = [("", "The same data centre"), *worldwide, *archives, other]
        # What was just typed survives a test of the connection. A stored password is still never shown.
        self.fields["password"].widget.render_value = True
        self.fields["username"].help_text = "Your user name at the data centre."
        self.fields["start"].show_hidden_initial = False
        source = self.instance
        if source.pk:
            self.initial.update(_selected("centre", "address", source.dataselect_url))
            if source.event_url != source.dataselect_url:
                self.initial.update(_selected("catalogue", "catalogue_address", source.event_url))
        else:
            self.fields["password"].help_text = "It is stored, and never shown again."
            self.fields["eida_token"].help_text = "At an EIDA node, in place of an account: paste the whole token file."
            source.automatic_limits, source.start = True, timezone.now() - _USUAL_HISTORY
        self.initial["start"] = source.start.replace(hour=0, minute=0, second=0, microsecond=0)

    @property
    def groups(self) -> list[tuple[str, list[forms.BoundField]]]:
        """The fields under their headings."""
        names = {
            "Where from": ["centre", "address", "catalogue", "catalogue_address"],
            "What to fetch": ["network", "stations", "locations", "channels", "start", "active"],
            "For restricted waveforms only": ["username", "password", "eida_token"],
        }
        return [(heading, [self[name] for name in own]) for heading, own in names.items()]

    def clean_network(self) -> str:
        return self.cleaned_data["network"].upper()

    def clean_start(self) -> Any:
        """The form shows only the day, so a stored time of day is kept while the day is unchanged."""
        return (
            self.cleaned_data["start"] if "start" in self.changed_data or not self.instance.pk else self.instance.start
        )

    def clean(self) -> dict[str, Any]:
        source = self.instance
        centre = self._centre = self._chosen("centre", "address")
        has_own_catalogue = self.cleaned_data.get("catalogue") or self.cleaned_data.get("catalogue_address")
        catalogue = self._chosen("catalogue", "catalogue_address") if has_own_catalogue else centre
        self._changed_addresses = []
        if centre and catalogue:
            addresses: dict[str, str] = {}
            if not (source.pk and self._has_same_address()):
                addresses |= {"station_url": centre.station_url, "dataselect_url": centre.dataselect_url}
            if addresses or {"catalogue", "catalogue_address"} & set(self.changed_data):
                addresses["event_url"] = catalogue.event_url
            for name, address in addresses.items():
                self._changed_addresses += [name] if getattr(source, name) != address else []
                setattr(source, name, address)
        return self.cleaned_data

    def save(self, commit: bool = True) -> FdsnSource:
        source: FdsnSource = super().save(commit=False)
        if commit and self._centre:
            codes = {"network": source.network, "stations": source.stations}
            source.name = source.name or on_request.free_name(codes, self._centre)
            source.save_edit([*self.changed_data, *self._changed_addresses])
        return source

    def _chosen(self, choice: str, address: str) -> centres.Centre | None:
        name, typed = self.cleaned_data.get(choice), self.cleaned_data.get(address, "")
        if choice in self.errors:
            return None
        if name not in ("", _OTHER):
            if not (typed and address in self.changed_data):
                return centres.find(str(name))
            self.add_error(address, f"Choose “Another address…” above, or clear this to use {name}.")
        elif "://" not in typed:
            self.add_error(address, "Give the address, beginning with https:// or http://.")
        else:
            try:
                return centres.find(typed)
            except Refused as refusal:
                self.add_error(address, str(refusal))
        return None

    def _field(self, name: str) -> Any:
        return self.fields[name]

    def _has_same_address(self) -> bool:
        return not {"centre", "address"} & set(self.changed_data)


def _selected(choice: str, address: str, stored: str) -> dict[str, str]:
    """The initial values that show a stored address: its name in the list, or else the address itself."""
    name = centres.name_of(stored)
    return {choice: _OTHER, address: stored} if name == stored else {choice: name}
