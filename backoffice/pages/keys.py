"""Partners and their keys."""

from typing import Any

from django import forms
from django.db.models import Count, Max, Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import path

from apikeys.models import ApiKey, Partner, Scope
from backoffice.kit.actions import offer
from backoffice.kit.cells import Cell, Value, badge, count, link, moment
from backoffice.kit.fields import WalletField, search_field
from backoffice.kit.listing import Listing, Selection
from backoffice.kit.page import Button, Column, Page, facts
from backoffice.kit.pasted import key_id_in
from backoffice.pages.audit_log import history_of
from backoffice.pages.key_actions import KEY_ACTIONS, PARTNER_ACTIONS, AddPartner, state_of


def _partner_state(partner: Partner) -> Cell:
    return badge("suspended" if partner.suspended else "active")


def _acts_as(key: ApiKey) -> Cell:
    return link(key.wallet) if key.wallet else Cell("Many wallets")


class Partners(Listing[Partner]):
    title, name, model = "Partners", "partners", Partner
    about = "The firms whose programs trade here."
    empty = "No partners yet. Add one, then issue it a key."
    columns = [
        Column("Partner", link),
        Column("State", _partner_state),
        Column("Keys", lambda partner: count(vars(partner)["key_count"]), numeric=True),
        Column("Rate multiplier", lambda partner: count(partner.rate_multiplier), numeric=True),
        Column("Last used (UTC)", lambda partner: moment(vars(partner)["last_used"])),
        Column("Added (UTC)", lambda partner: moment(partner.created_at)),
    ]

    q = search_field("Name")

    def select(self, **filters: Any) -> Selection[Partner]:
        return Selection([Partner.objects.all()], Q(name__icontains=filters["q"]) if filters["q"] else None)

    def complete(self, rows: list[Partner]) -> None:
        keys = ApiKey.objects.filter(partner__in=rows).values_list("partner")
        totals = keys.annotate(unrevoked=Count("pk", filter=Q(revoked_at=None)), used=Max("last_used_at"))
        found = {pk: (unrevoked, used) for pk, unrevoked, used in totals}
        for partner in rows:
            vars(partner)["key_count"], vars(partner)["last_used"] = found.get(partner.pk, (0, None))

    def buttons(self, request: HttpRequest) -> list[Button]:
        return offer(request, None, AddPartner)


class Keys(Listing[ApiKey]):
    title, name, model = "API keys", "keys", ApiKey
    about = "To issue a key, open its partner."
    empty = "No keys yet."
    columns = [
        Column("Key", link),
        Column("Partner", lambda key: link(key.partner)),
        Column("State", lambda key: badge(state_of(key))),
        Column("Acts as", _acts_as),
        Column("Scopes", lambda key: Cell(", ".join(key.scopes), f"{len(key.scopes)} of {len(Scope)}")),
        Column("Last used (UTC)", lambda key: moment(key.last_used_at)),
        Column("Expires (UTC)", lambda key: moment(key.expires_at)),
    ]

    q = search_field("Key id or partner")
    wallet = WalletField(required=False)
    partner = forms.IntegerField(required=False, widget=forms.HiddenInput)

    def select(self, **filters: Any) -> Selection[ApiKey]:
        q = filters.pop("q")
        keys = ApiKey.objects.prefetch_related("partner", "wallet")
        keys = keys.filter(**{name: value for name, value in filters.items() if value})
        return Selection([keys], Q(key_id__startswith=key_id_in(q)) | Q(partner__name__icontains=q) if q else None)


def partner_page(request: HttpRequest, pk: int) -> HttpResponse:
    partner = get_object_or_404(Partner, pk=pk)
    terms = {
        "Rate multiplier": count(partner.rate_multiplier),
        "Linked wallets": count(partner.links.count()),
        "Added (UTC)": moment(partner.created_at),
    }
    return Page(
        partner.name,
        parent=Partners.button(),
        badges=[_partner_state(partner)],
        buttons=offer(request, partner, *PARTNER_ACTIONS),
        main=[Keys.excerpt("Keys", without=["Partner"], partner=pk), history_of(partner)],
        side=[facts("Partner", terms)],
    ).render(request)


def key_page(request: HttpRequest, pk: int) -> HttpResponse:
    key = get_object_or_404(ApiKey, pk=pk)
    powers: dict[str, Value] = {
        "Partner": link(key.partner),
        "Acts as": _acts_as(key),
        "Scopes": ", ".join(key.scopes),
        "Allowed networks": ", ".join(key.allowlist) or "All",
    }
    life = {
        "Issued": moment(key.created_at),
        "Last used": moment(key.last_used_at),
        "Expires": moment(key.expires_at),
        "Revoked": moment(key.revoked_at),
    }
    return Page(
        f"Key {key}",
        f"It begins with ps_{key.environment}_{key.key_id}. The rest is known only to its holder.",
        parent=Keys.button(),
        badges=[badge(state_of(key))],
        buttons=offer(request, key, *KEY_ACTIONS),
        main=[facts("Powers", powers), history_of(key)],
        side=[facts("Times (UTC)", life)],
    ).render(request)


URLS = [
    Partners.url(),
    Keys.url(),
    path("partners/<int:pk>/", partner_page, name="partner"),
    path("keys/<int:pk>/", key_page, name="apikey"),
]
