"""The part of a form for an FDSN source that takes its password or EIDA token, and never shows them again."""

from django import forms

from processing.models.feeds import validate_eida_token


class CredentialsForm(forms.ModelForm):
    """A stored password or token is kept when its field is left empty, but is never sent to a new address."""

    password = forms.CharField(
        required=False,
        max_length=200,
        strip=False,
        widget=forms.PasswordInput({"autocomplete": "new-password"}),
        help_text="It is never shown. Leave empty to keep it, unless the account or the waveforms' address changes.",
    )
    eida_token = forms.CharField(
        label="EIDA token",
        required=False,
        max_length=20_000,
        widget=forms.Textarea({"rows": 3, "spellcheck": "false"}),
        help_text="For restricted data at an EIDA node, in place of an account: paste the whole token file."
        " It is never shown. Leave empty to keep it, or enter - to remove it.",
    )

    def get_initial_for_field(self, field: forms.Field, field_name: str) -> object:
        return "" if field_name in ("password", "eida_token") else super().get_initial_for_field(field, field_name)

    def clean_password(self) -> str:
        same = self._has_same_address() and "username" not in self.changed_data
        password: str = self.cleaned_data["password"] or (self.instance.password if same else "")
        if self.cleaned_data.get("username") and not password:
            raise forms.ValidationError("Enter the password for this account and address.")
        return password

    def clean_eida_token(self) -> str:
        token: str = self.cleaned_data["eida_token"].replace("\r\n", "\n")
        if token == "-":
            return ""
        if token:
            validate_eida_token(token)
        elif self.instance.eida_token and not self._has_same_address():
            raise forms.ValidationError("Enter the token again for the new address, or - to remove it.")
        return token or self.instance.eida_token

    def _has_same_address(self) -> bool:
        return "dataselect_url" not in self.changed_data
