"""What key managers do."""

import re
from datetime import timedelta
from typing import Any

from django import forms

from apikeys import keys
from apikeys.models import ApiKey, Partner, Scope
from backoffice.kit.actions import Action, Done
from backoffice.kit.fields import MomentField, OwnerField, lines_field
from backoffice.roles import Role
from exchange import clock
from exchange.errors import InvalidInput

_SCOPES = {
    Scope.ORDERS_WRITE: "place and cancel orders",
    Scope.ORDERS_READ: "read orders",
    Scope.PORTFOLIO_READ: "read balances, positions and trades",
    Scope.VAULT_WRITE: "withdraw, split and merge",
}


def state_of(key: ApiKey) -> str:
    if key.revoked_at:
        return "revoked"
    if key.expires_at and key.expires_at <= clock.now():
        return "expired"
    return "suspended" if key.suspended or key.partner.suspended else "active"


def _revealed(summary: str, issued: keys.IssuedKey) -> Done:
    secrets = {"API key": issued.text.reveal()}
    if clob := issued.hmac:
        secrets |= {"CLOB apiKey": clob.api_key, "CLOB secret": clob.secret, "CLOB passphrase": clob.passphrase}
    return Done(summary, issued.key, secrets)


def _networks(text: str) -> list[str]:
    return re.split(r"[\s,;]+", text)


class _PartnerAction(Action[Partner]):
    roles, model = [Role.KEY_MANAGER], Partner


class _KeyAction(Action[ApiKey]):
    roles, model = [Role.KEY_MANAGER], ApiKey

    @classmethod
    def applies_to(cls, subject: ApiKey) -> bool:
        return subject.revoked_at is None


class _KeyLimits(forms.Form):
    scopes = forms.MultipleChoiceField(
        choices=[(scope.value, f"{power.capitalize()} ({scope})") for scope, power in _SCOPES.items()],
        initial=[scope.value for scope in Scope],
        widget=forms.CheckboxSelectMultiple,
    )
    allowlist = lines_field(
        label="Allowed networks",
        required=False,
        help_text="One address or network a line, such as 203.0.113.0/24. Empty allows all.",
    )
    expires_at = MomentField(label="Expires (UTC)", required=False)


class AddPartner(Action[None]):
    title, route, home, style = "Add partner", "partners/add/", "partners", "primary"
    roles = [Role.KEY_MANAGER]
    about = "A partner is a firm whose programs trade here. Once it is added, issue it a key."

    name = forms.CharField(max_length=100)

    def perform(self, **values: Any) -> Done:
        partner = keys.add_partner(name=values["name"])
        return Done(f"Added the partner {partner}.", partner)


class SetRateLimits(_PartnerAction):
    title, route = "Set rate limits", "partners/<int:pk>/limits/"

    rate_multiplier = forms.IntegerField(help_text="Its keys may send this many times the usual requests.")

    def prepare(self) -> None:
        self.initial["rate_multiplier"] = self.subject.rate_multiplier

    def perform(self, **values: Any) -> Done:
        keys.set_rate_multiplier(partner=self.subject, multiplier=values["rate_multiplier"])
        return Done(f"Gave {self.subject} {values['rate_multiplier']} times the usual rate limits.")


class SuspendPartner(_PartnerAction):
    title, route, style = "Suspend", "partners/<int:pk>/suspend/", "danger"
    about = "None of its keys works until it is reinstated. Its orders stay in the books."

    @classmethod
    def applies_to(cls, subject: Partner) -> bool:
        return not subject.suspended

    def perform(self, **values: Any) -> Done:
        keys.set_suspended(holder=self.subject, suspended=True)
        return Done(f"Suspended the partner {self.subject}.")


class ReinstatePartner(_PartnerAction):
    title, route = "Reinstate", "partners/<int:pk>/reinstate/"

    @classmethod
    def applies_to(cls, subject: Partner) -> bool:
        return subject.suspended

    def perform(self, **values: Any) -> Done:
        keys.set_suspended(holder=self.subject, suspended=False)
        return Done(f"Reinstated the partner {self.subject}.")


class IssueKey(_KeyLimits, _PartnerAction):
    title, route, style = "Issue key", "partners/<int:pk>/issue-key/", "primary"
    about = "The key is shown once, on the next page. The exchange keeps only its hash."
    field_order = ["kind", "wallet"]

    kind = forms.ChoiceField(
        choices=[
            ("single", "One wallet: the key acts only as the wallet below"),
            ("multi", "Many wallets: each request names its wallet"),
        ],
        initial="single",
        widget=forms.RadioSelect,
    )
    wallet = OwnerField(required=False, help_text="The owner's address, for a one-wallet key.")

    def perform(self, **values: Any) -> Done:
        if (values["kind"] == "single") != bool(values["wallet"]):
            message = "A one-wallet key needs an address here, and a many-wallet key none."
            raise InvalidInput("validation_failed", message, {"field": "wallet"})
        issued = keys.issue_key(
            partner=self.subject,
            wallet=values["wallet"],
            scopes=values["scopes"],
            allowlist=_networks(values["allowlist"]),
            expires_at=values["expires_at"],
        )
        return _revealed(f"Issued key {issued.key} to {self.subject}.", issued)


class RestrictKey(_KeyLimits, _KeyAction):
    title, route = "Change limits", "keys/<int:pk>/limits/"

    def prepare(self) -> None:
        key = self.subject
        self.initial.update(scopes=key.scopes, allowlist="\n".join(key.allowlist), expires_at=key.expires_at)

    def perform(self, **values: Any) -> Done:
        keys.restrict_key(key=self.subject, **{**values, "allowlist": _networks(values["allowlist"])})
        return Done(f"Changed the limits of key {self.subject}.")


class RotateKey(_KeyAction):
    title, route = "Rotate", "keys/<int:pk>/rotate/"
    about = "Issues a new key with the same powers. The old one works on while the partner changes over."

    overlap = forms.IntegerField(
        label="Hours that the old key still works",
        min_value=0,
        max_value=keys.MAX_OVERLAP // timedelta(hours=1),
        initial=24,
    )

    @classmethod
    def applies_to(cls, subject: ApiKey) -> bool:
        return state_of(subject) == "active"

    def perform(self, **values: Any) -> Done:
        issued = keys.rotate_key(key=self.subject, overlap=timedelta(hours=values["overlap"]))
        return _revealed(f"Issued key {issued.key} to succeed {self.subject}.", issued)


class SuspendKey(_KeyAction):
    title, route = "Suspend", "keys/<int:pk>/suspend/"
    about = "The key is refused until it is reinstated. Its orders stay in the books."

    @classmethod
    def applies_to(cls, subject: ApiKey) -> bool:
        return super().applies_to(subject) and not subject.suspended

    def perform(self, **values: Any) -> Done:
        keys.set_suspended(holder=self.subject, suspended=True)
        return Done(f"Suspended key {self.subject}.")


class ReinstateKey(_KeyAction):
    title, route = "Reinstate", "keys/<int:pk>/reinstate/"

    @classmethod
    def applies_to(cls, subject: ApiKey) -> bool:
        return super().applies_to(subject) and subject.suspended

    def perform(self, **values: Any) -> Done:
        keys.set_suspended(holder=self.subject, suspended=False)
        return Done(f"Reinstated key {self.subject}.")


class RevokeKey(_KeyAction):
    title, route, style = "Revoke", "keys/<int:pk>/revoke/", "danger"
    about = "The key stops at once and for good. Its orders stay: cancel them from the wallet's page."

    def perform(self, **values: Any) -> Done:
        keys.revoke_key(key_id=self.subject.key_id)
        return Done(f"Revoked key {self.subject}.")


PARTNER_ACTIONS = (IssueKey, SetRateLimits, ReinstatePartner, SuspendPartner)
KEY_ACTIONS = (RestrictKey, RotateKey, SuspendKey, ReinstateKey, RevokeKey)
URLS = [AddPartner.url(), *(action.url() for action in (*PARTNER_ACTIONS, *KEY_ACTIONS))]
