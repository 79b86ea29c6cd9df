"""Wallets, with their balances, positions and statements."""

import re
from typing import Any

from django.db.models import Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import path

from apikeys.models import WalletLink
from backoffice.kit.actions import offer
from backoffice.kit.cells import (
    Cell,
    Value,
    badge,
    code,
    count,
    grouped,
    link,
    moment,
    price,
    shares,
    usdc,
    words,
    yes_no,
)
from backoffice.kit.fields import WalletField, choice_filter, search_field
from backoffice.kit.listing import Listing, Selection
from backoffice.kit.page import Button, Column, Figure, Page, Section, facts, figures, table
from backoffice.pages.audit_log import history_of
from backoffice.pages.funds import Operations
from backoffice.pages.keys import Keys
from backoffice.pages.orders import Orders
from backoffice.pages.trades import Trades
from backoffice.pages.wallet_actions import LINK_ACTIONS, WALLET_ACTIONS, AddWallet
from exchange.amounts import Micros, format_amount
from ledger.accounts import USDC, Account, CauseKind, available, locked
from ledger.models import Balance, Transfer, Wallet
from ledger.statement import change_to, transfers_of
from markets.selectors import outcomes_of
from orders.positions import current_price, holdings_of

SHOWN_POSITIONS = 100

_STATES = {
    "banned": Q(banned=True),
    "exiting": Q(exiting=True),
    "verified": Q(kyc_verified=True),
    "not_verified": Q(kyc_verified=False),
}


def _state(wallet: Wallet) -> Cell:
    return badge("banned" if wallet.banned else "exiting" if wallet.exiting else "active")


class Wallets(Listing[Wallet]):
    title, name, model = "Wallets", "wallets", Wallet
    empty = "No wallets yet."
    columns = [
        Column("Wallet", link),
        Column("Vault", lambda wallet: wallet.vault, export_only=True),
        Column("State", _state),
        Column("KYC", lambda wallet: yes_no(wallet.kyc_verified)),
        Column("Available", lambda wallet: usdc(vars(wallet)["cash"].available), numeric=True),
        Column("On hold", lambda wallet: usdc(vars(wallet)["cash"].locked), numeric=True),
        Column("Live orders", lambda wallet: count(wallet.live_orders), numeric=True),
        Column("First seen (UTC)", lambda wallet: moment(wallet.created_at)),
    ]

    q = search_field("An address or vault, or how it begins")
    state = choice_filter(_STATES)

    def select(self, **filters: Any) -> Selection[Wallet]:
        wallets, rest = Wallet.objects.filter(is_fee_account=False), _STATES.get(filters["state"], Q())
        start = "0x" + re.split(r"…|\.\.\.", filters["q"].lower().removeprefix("0x"))[0]
        match = Q(address__startswith=start) | Q(vault__startswith=start)
        if len(start) >= len("0x0000"):
            return Selection([wallets.filter(match, rest)])
        return Selection([wallets], rest & match if filters["q"] else rest)

    def complete(self, rows: list[Wallet]) -> None:
        cash = {balance.wallet_id: balance for balance in Balance.objects.filter(wallet__in=rows, asset=USDC)}
        for wallet in rows:
            vars(wallet)["cash"] = cash.get(wallet.pk) or Balance()

    def buttons(self, request: HttpRequest) -> list[Button]:
        return offer(request, None, AddWallet)


def _signed(amount: Micros) -> Cell | None:
    return Cell(format_amount(amount), f"{'+' if amount > 0 else ''}{grouped(amount, 2)}", "number") if amount else None


class Statement(Listing[Transfer]):
    title, name, model = "Statement", "statement", Transfer
    about = "Every change to one wallet's balances, from the ledger."
    empty = "Nothing has moved in this wallet yet."
    columns = [
        Column("When (UTC)", lambda transfer: moment(transfer.created_at)),
        Column("Cause", lambda transfer: words(transfer.cause)),
        Column("Asset", lambda transfer: vars(transfer)["asset_name"]),
        Column("Available", lambda transfer: _signed(vars(transfer)["changes"][0]), numeric=True),
        Column("On hold", lambda transfer: _signed(vars(transfer)["changes"][1]), numeric=True),
        Column("Reference", lambda transfer: code(transfer.reference)),
    ]

    wallet = WalletField()
    cause = choice_filter(CauseKind)

    def select(self, **filters: Any) -> Selection[Transfer]:
        return Selection(transfers_of(filters["wallet"]), Q(cause=filters["cause"]) if filters["cause"] else None)

    def complete(self, rows: list[Transfer]) -> None:
        pk = self.cleaned_data["wallet"].pk
        accounts: list[Account] = [available(pk), locked(pk)]
        outcomes = outcomes_of(transfer.asset for transfer in rows)
        names = {token: f"{market}: {market.outcome_labels[n]}" for token, (market, n) in outcomes.items()}
        for transfer in rows:
            vars(transfer)["asset_name"] = names.get(transfer.asset, transfer.asset)
            vars(transfer)["changes"] = [change_to(account, transfer) for account in accounts]


def _positions(wallet: Wallet) -> Section:
    held = list(holdings_of(wallet).exclude(available=0, locked=0, unsettled=0).order_by("-pk")[: SHOWN_POSITIONS + 1])
    outcomes = outcomes_of(holding.asset for holding in held)

    def outcome(holding: Balance) -> Cell:
        market, number = outcomes[holding.asset]
        return link(market, note=market.outcome_labels[number])

    columns: list[Column[Balance]] = [
        Column("Outcome", outcome),
        Column("Shares", lambda holding: shares(holding.total), numeric=True),
        Column("On hold", lambda holding: shares(holding.locked), numeric=True),
        Column("Settling", lambda holding: shares(holding.unsettled), numeric=True),
        Column("Cost", lambda holding: usdc(holding.cost), numeric=True),
        Column("Price now", lambda holding: price(current_price(*outcomes[holding.asset])), numeric=True),
    ]
    title = "Positions" if len(held) <= SHOWN_POSITIONS else f"The newest {SHOWN_POSITIONS} positions"
    return table(title, columns, held[:SHOWN_POSITIONS], empty="It holds no shares.")


def wallet_page(request: HttpRequest, pk: int) -> HttpResponse:
    wallet = get_object_or_404(Wallet, pk=pk)
    cash = wallet.balances.filter(asset=USDC).first() or Balance()
    identity: dict[str, Value] = {
        "Address": code(wallet.address),
        "Vault": code(wallet.vault),
        "KYC verified": yes_no(wallet.kyc_verified),
        "First seen (UTC)": moment(wallet.created_at),
    }
    link_columns: list[Column[WalletLink]] = [Column("Partner", lambda row: link(row.partner))]
    return Page(
        f"Wallet {link(wallet).shown or wallet}",
        parent=Wallets.button(),
        badges=[_state(wallet)],
        buttons=offer(request, wallet, *WALLET_ACTIONS),
        top=[
            figures(
                Figure("Available", usdc(cash.available)),
                Figure("On hold", usdc(cash.locked), "For orders, trades and withdrawals"),
                Figure("Settling", usdc(cash.unsettled), "What trades in flight will bring"),
                Figure("Live orders", count(wallet.live_orders), url=Orders.button(wallet=wallet, status="live").url),
            )
        ],
        main=[
            _positions(wallet),
            Orders.excerpt("Orders", without=["Wallet", "Placed (UTC)"], limit=5, wallet=wallet),
            Trades.excerpt("Trades", without=["Matched (UTC)", "Value"], limit=5, wallet=wallet),
            Statement.excerpt("Statement", without=["Reference"], wallet=wallet),
            Operations.excerpt("Withdrawals and conversions", without=["Wallet", "To or for"], limit=5, wallet=wallet),
            history_of(wallet),
        ],
        side=[
            facts("Identity", identity, buttons=[Keys.button("Keys", wallet=wallet)]),
            table(
                "Links",
                link_columns,
                wallet.links.select_related("partner"),
                empty="Any many-wallet key may act for it.",
                buttons=offer(request, wallet, *LINK_ACTIONS),
            ),
        ],
    ).render(request)


URLS = [Wallets.url(), Statement.url(), path("wallets/<int:pk>/", wallet_page, name="wallet")]
