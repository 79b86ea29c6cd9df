"""What support and treasurers do to a wallet."""

from collections.abc import Callable
from typing import Any

from django import forms
from django.db.models import QuerySet

from apikeys.links import link_wallet, unlink_wallet
from apikeys.models import Partner
from backoffice.kit.actions import Action, Done
from backoffice.kit.cells import counted, usdc
from backoffice.kit.fields import AmountField, OwnerField
from backoffice.roles import Role
from exchange.deployment import current_deployment
from exchange.errors import Conflict
from ledger.models import Wallet
from ledger.wallets import set_kyc, wallet_at
from orders.cancelling import end_wallet_orders
from orders.core.states import CancelReason
from orders.market_control import set_banned
from settlement.funds import cashier


class AddWallet(Action[None]):
    title, route, home = "Add wallet", "wallets/add/", "wallets"
    roles = [Role.SUPPORT, Role.TREASURER]
    about = "A wallet appears by itself when it is first used. Add one to verify or credit it before that."

    owner = OwnerField(label="Address", help_text="The owner's own address, not that of their vault.")

    def perform(self, **values: Any) -> Done:
        if Wallet.objects.filter(address=values["owner"]).exists():
            raise Conflict("wallet_exists", "That wallet is here already. Search for its address.", {"field": "owner"})
        wallet = wallet_at(values["owner"])
        return Done(f"Added the wallet {wallet}.", wallet)


class _WalletAction(Action[Wallet]):
    roles, model = [Role.SUPPORT], Wallet

    @classmethod
    def applies_to(cls, subject: Wallet) -> bool:
        return not subject.is_fee_account


class SetKyc(_WalletAction):
    title, route = "Set KYC", "wallets/<int:pk>/kyc/"

    verified = forms.BooleanField(label="The owner has passed the identity check", required=False)

    def prepare(self) -> None:
        self.initial["verified"] = self.subject.kyc_verified

    def perform(self, **values: Any) -> Done:
        set_kyc(wallet=self.subject, verified=values["verified"])
        return Done(f"Marked {self.subject} as {'verified' if values['verified'] else 'not verified'}.")


class CancelAll(_WalletAction):
    title, route, style = "Cancel all orders", "wallets/<int:pk>/cancel-all/", "danger"
    about = "Its orders leave every book, and their holds are released. It can place new ones."

    def perform(self, **values: Any) -> Done:
        ended = end_wallet_orders(wallet=self.subject, ending=CancelReason.OPS)
        return Done(f"Cancelled {counted(ended, 'order')} of {self.subject}.")


class Ban(_WalletAction):
    title, route, style = "Ban", "wallets/<int:pk>/ban/", "danger"
    about = "Its orders are cancelled, and it can commit no more funds. What it owns stays its own."

    @classmethod
    def applies_to(cls, subject: Wallet) -> bool:
        return super().applies_to(subject) and not subject.banned

    def perform(self, **values: Any) -> Done:
        set_banned(wallet=self.subject, banned=True)
        return Done(f"Banned {self.subject}.")


class LiftBan(_WalletAction):
    title, route = "Lift ban", "wallets/<int:pk>/lift-ban/"

    @classmethod
    def applies_to(cls, subject: Wallet) -> bool:
        return subject.banned

    def perform(self, **values: Any) -> Done:
        set_banned(wallet=self.subject, banned=False)
        return Done(f"Lifted the ban on {self.subject}.")


class _Adjust(_WalletAction):
    roles = [Role.TREASURER]

    amount = AmountField(label="Amount (USDC)")
    reference = forms.CharField(
        max_length=cashier.MAX_REFERENCE,
        required=False,
        help_text="The bank's reference, if there is one. No reference can be booked twice.",
    )

    @classmethod
    def applies_to(cls, subject: Wallet) -> bool:
        return super().applies_to(subject) and not current_deployment().on_chain

    def book(self, adjust: Callable[..., cashier.Booked], values: dict[str, Any]) -> None:
        reference = values["reference"] or str(self.cleaned_data["token"])
        booked = adjust(
            wallet=self.subject, amount=values["amount"], reason=self.cleaned_data["reason"], reference=reference
        )
        # Otherwise the audit log would show two payments.
        if booked.replayed:
            raise cashier.already_booked(booked.adjustment)


class Credit(_Adjust):
    title, route = "Credit", "wallets/<int:pk>/credit/"
    about = "Records money that has reached the exchange by other means. The wallet can trade with it at once."

    def perform(self, **values: Any) -> Done:
        self.book(cashier.credit_wallet, values)
        return Done(f"Credited {usdc(values['amount']).shown} to {self.subject}.")


class Debit(_Adjust):
    title, route = "Debit", "wallets/<int:pk>/debit/"
    about = "Takes money off the books. Only what is available can be taken, not what is on hold."

    def perform(self, **values: Any) -> Done:
        self.book(cashier.debit_wallet, values)
        return Done(f"Debited {usdc(values['amount']).shown} from {self.subject}.")


def _partner_field(partners: QuerySet[Partner]) -> forms.Field:
    return forms.ModelChoiceField(partners.order_by("name"), empty_label="Choose one")


class LinkWallet(_WalletAction):
    title, route = "Link", "wallets/<int:pk>/link/"
    roles = [Role.SUPPORT, Role.KEY_MANAGER]
    about = "The partner may then act for this wallet, and partners without a link may not."

    def prepare(self) -> None:
        self.fields["partner"] = _partner_field(Partner.objects.exclude(links__wallet=self.subject))

    def perform(self, **values: Any) -> Done:
        link_wallet(wallet=self.subject, partner_id=values["partner"].pk)
        return Done(f"Linked {self.subject} to {values['partner']}.")


class UnlinkWallet(_WalletAction):
    title, route = "Unlink", "wallets/<int:pk>/unlink/"
    roles = [Role.SUPPORT, Role.KEY_MANAGER]
    about = "A wallet that loses its last link is open to every many-wallet key again."

    @classmethod
    def applies_to(cls, subject: Wallet) -> bool:
        return subject.links.exists()

    def prepare(self) -> None:
        self.fields["partner"] = _partner_field(Partner.objects.filter(links__wallet=self.subject))

    def perform(self, **values: Any) -> Done:
        unlink_wallet(wallet=self.subject, partner_id=values["partner"].pk)
        return Done(f"Unlinked {self.subject} from {values['partner']}.")


WALLET_ACTIONS = (Credit, Debit, SetKyc, CancelAll, Ban, LiftBan)
LINK_ACTIONS = (LinkWallet, UnlinkWallet)
URLS = [action.url() for action in (AddWallet, *WALLET_ACTIONS, *LINK_ACTIONS)]
