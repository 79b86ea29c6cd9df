"""Form fields that read what people type."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any

from django import forms
from django.db.models import Q

from backoffice.kit.cells import moment, words, yes_no
from backoffice.spreadsheets.numbers import read_number
from exchange.amounts import format_amount, parse_amount
from exchange.errors import DomainError
from exchange.evm import parse_address
from ledger.models import Wallet
from ledger.wallets import check_is_owner
from markets.models import Market
from markets.selectors import market_named


class _ReadField(forms.CharField):
    """Text that `read` makes a value of. Left empty, it is None."""

    def read(self, text: str) -> Any:
        raise NotImplementedError

    def clean(self, value: Any) -> Any:
        text = super().clean(value)
        try:
            return self.read(text) if text else None
        except DomainError as error:
            raise forms.ValidationError(error.message) from None


class AmountField(_ReadField):
    """USDC, shares or a price, in millionths."""

    widget = forms.TextInput({"inputmode": "decimal"})

    def read(self, text: str) -> int:
        # The pages write amounts with a point, so a lone point is never taken for a thousands mark.
        mark = "." if "," not in text else None
        return parse_amount(read_number(text, mark), "The amount")

    def prepare_value(self, value: Any) -> Any:
        return format_amount(value) if isinstance(value, int) else value

    def has_changed(self, initial: Any, data: Any) -> bool:
        return super().has_changed(self.prepare_value(initial), data)


class OwnerField(_ReadField):
    """The address of a wallet, known or not, and not that of a vault."""

    widget = forms.TextInput({"placeholder": "0x…", "spellcheck": "false"})

    def read(self, text: str) -> str:
        address = parse_address(text, "An address")
        check_is_owner(address, "owner")
        return address


class WalletField(_ReadField):
    widget = forms.TextInput({"placeholder": "0x…", "spellcheck": "false"})

    def read(self, text: str) -> Wallet:
        found = Wallet.objects.filter(Q(address__in=[text, text.lower()]) | Q(vault=text.lower())).first()
        if found is None:
            raise forms.ValidationError("No wallet or vault has this address.")
        return found


class MarketField(_ReadField):
    widget = forms.TextInput({"placeholder": "Symbol"})

    def read(self, text: str) -> Market:
        try:
            return market_named(text)
        except DomainError:
            raise forms.ValidationError("No market has this symbol.") from None


class MomentField(forms.DateTimeField):
    widget = forms.DateTimeInput({"type": "datetime-local", "step": "any"}, format="%Y-%m-%dT%H:%M:%S")

    def validate(self, value: datetime | None) -> None:
        super().validate(value)
        if value and not 2000 <= value.year <= 2200:
            raise forms.ValidationError("The year must be from 2000 to 2200.")


def search_field(placeholder: str) -> forms.CharField:
    widget = forms.TextInput({"type": "search", "placeholder": placeholder})
    return forms.CharField(label="Search", required=False, max_length=300, widget=widget)


def choice_filter(options: Iterable[str]) -> forms.ChoiceField:
    return forms.ChoiceField(required=False, choices=[("", "Any"), *((str(o), words(o)) for o in options)])


def lines_field(**options: Any) -> forms.CharField:
    return forms.CharField(max_length=30_000, widget=forms.Textarea({"rows": 3}), **options)


def lines_of(text: str) -> list[str]:
    return [" ".join(line.split()) for line in text.splitlines() if line.strip()]


def entered_in(form: forms.Form, names: Iterable[str]) -> dict[str, str]:
    """What these fields of a valid form were read as, by label, for the audit log."""
    return {str(form[name].label): _as_text(form.fields[name], form.cleaned_data[name]) for name in names}


def _as_text(field: forms.Field, value: object) -> str:
    if isinstance(value, bool):
        return yes_no(value)
    if isinstance(value, datetime):
        return moment(value).text
    if isinstance(value, int) and isinstance(field, AmountField):
        return format_amount(value)
    if isinstance(value, list):
        return ", ".join(map(str, value))
    return "" if value is None else str(value)
