"""What market operators do, short of resolving."""

from dataclasses import asdict, fields, replace
from typing import Any

from django import forms
from django.utils.text import slugify

from backoffice.kit.actions import Action, Done
from backoffice.kit.cells import counted, words
from backoffice.kit.fields import AmountField, MomentField, lines_field, lines_of
from backoffice.kit.page import Section, notice
from backoffice.roles import Role
from exchange import clock
from exchange.errors import InvalidInput, NotFound, quoted
from markets import lifecycle, listing
from markets.drafts import MarketDraft, MarketRules, check_name
from markets.models import Market, MarketEvent
from markets.selectors import trading_mode
from markets.states import DECIDED, MARKET_TRANSITIONS, MarketStatus, TradingMode
from orders.market_control import close_market, pause_market
from orders.models import LIVE
from settlement.watcher.halting import switch_trading_mode

MODES = {
    TradingMode.NORMAL: "All orders are taken.",
    TradingMode.POST_ONLY: "Only orders that rest are taken, so nothing trades.",
    TradingMode.CANCEL_ONLY: "No new orders are taken. Cancelling works.",
}


class _Rules(forms.Form):
    """The fields are those of `MarketRules`."""

    opens_at = MomentField(label="Opens (UTC)", required=False)
    closes_at = MomentField(label="Closes (UTC)", required=False, help_text="Its orders are cancelled then.")
    tick_size = AmountField(label="Tick", help_text="The step between prices.")
    min_size = AmountField(label="Minimum size", help_text="In shares.")
    fee_taker_bps = forms.IntegerField(label="Fee (bps)", help_text="Paid by the taker. 100 bps is 1%.")
    maker_rebate_bps = forms.IntegerField(label="Rebate (bps)", help_text="The maker's share of the fee.")
    delay_seconds = forms.IntegerField(label="Delay (seconds)", help_text="How long a taker waits, for live play.")
    max_position = AmountField(label="Position limit", required=False, help_text="In shares, for each wallet.")


class _Lister(_Rules, Action[None]):
    roles = [Role.MARKET_OPERATOR]

    open_now = forms.BooleanField(
        label="Open as soon as possible",
        required=False,
        initial=True,
        help_text="Unless an opening time is given. With neither, it stays a draft.",
    )

    def prepare(self) -> None:
        self.initial.update(asdict(MarketRules()), event=self.request.GET.get("event"))

    def rules(self, values: dict[str, Any]) -> MarketRules:
        rules = MarketRules(**{rule.name: values[rule.name] for rule in fields(MarketRules)})
        if rules.closes_at and rules.closes_at <= clock.now():
            raise InvalidInput("validation_failed", "That time has passed.", {"field": "closes_at"})
        return replace(rules, opens_at=clock.now()) if values["open_now"] and not rules.opens_at else rules


class AddMarket(_Lister):
    title, route, home, style = "Add market", "markets/add/", "markets", "primary"
    about = "Its symbol, outcomes and event cannot be changed afterwards."
    field_order = ["question", "symbol", "event", "outcomes", "open_now"]

    question = forms.CharField(label="Title", max_length=300, help_text="The question, as traders read it.")
    symbol = forms.CharField(max_length=64, help_text="Its name in the API, such as ARS-CHE-0314.")
    event = forms.CharField(required=False, max_length=64, help_text="The name of an event to put it in.")
    outcomes = lines_field(initial="Yes\nNo", help_text="One a line. Exactly one of them will win.")

    def perform(self, **values: Any) -> Done:
        event = MarketEvent.objects.filter(slug__iexact=values["event"]).first()
        if values["event"] and event is None:
            raise NotFound("not_found", f"No event is called {quoted(values['event'])}.", {"field": "event"})
        outcomes = tuple(lines_of(values["outcomes"]))
        draft = MarketDraft(values["symbol"], values["question"], outcomes, self.rules(values))
        market = listing.create_market(draft=draft, event=event)
        return Done(f"Listed {market}.", market)


class AddOneWinnerEvent(_Lister):
    title, route, home = "Add one-winner event", "events/add-one-winner/", "events"
    about = "Each candidate gets a Yes/No market, and exactly one resolves to Yes. None can be added later."
    field_order = ["question", "event", "markets", "open_now"]

    question = forms.CharField(label="Title", max_length=190, help_text="Such as: Who wins the 2027 final?")
    event = forms.CharField(label="Name", max_length=40, help_text="It begins each symbol, such as FINAL-27.")
    markets = lines_field(label="Candidates", help_text="One a line. If the list may be incomplete, add “Other”.")

    def perform(self, **values: Any) -> Done:
        slug, title, rules = values["event"], values["question"], self.rules(values)
        check_name(slug, "event")
        names = lines_of(values["markets"])
        if len({name.casefold() for name in names}) < len(names):
            raise InvalidInput("validation_failed", "A candidate is named twice.", {"field": "markets"})
        endings = [slugify(name)[:23].upper() for name in names]
        if not all(endings) or len(set(endings)) < len(endings):
            endings = [str(number) for number in range(1, len(names) + 1)]
        drafts = [
            MarketDraft(f"{slug}-{ending}", f"{title} {name}", rules=rules)
            for name, ending in zip(names, endings, strict=True)
        ]
        event = listing.create_neg_risk_event(slug=slug, title=title, drafts=drafts)
        return Done(f"Listed the event {event} with {len(drafts)} markets.", event)


class AddEvent(Action[None]):
    title, route, home, style = "Add event", "events/add/", "events", "primary"
    roles = [Role.MARKET_OPERATOR]
    about = "A heading for markets that belong together, such as those on one match."

    question = forms.CharField(label="Title", max_length=300)
    event = forms.CharField(label="Name", max_length=64, help_text="Its name in the API, such as ARS-CHE.")

    def perform(self, **values: Any) -> Done:
        event = listing.create_event(slug=values["event"], title=values["question"])
        return Done(f"Added the event {event}.", event)


class MarketAction(Action[Market]):
    roles, model = [Role.MARKET_OPERATOR], Market


class EditMarket(_Rules, MarketAction):
    title, route = "Edit", "markets/<int:pk>/edit/"
    about = "Resting orders keep the terms that they signed."
    field_order = ["question"]

    question = forms.CharField(label="Title", max_length=300)

    @classmethod
    def applies_to(cls, subject: Market) -> bool:
        return subject.status not in DECIDED

    def prepare(self) -> None:
        self.initial.update(asdict(lifecycle.rules_of(self.subject)), question=self.subject.title)
        for name in self.initial:
            # The form carries what it showed, so that it does not undo a colleague's change to another field.
            self.fields[name].show_hidden_initial = True

    def perform(self, **values: Any) -> Done:
        changed = {name: value for name, value in values.items() if name in self.changed_data}
        if not changed:
            raise InvalidInput("validation_failed", "Nothing was changed.")
        labels = ", ".join(str(self[name].label).partition(" (")[0].lower() for name in changed)
        lifecycle.update_market(market=self.subject, title=changed.pop("question", None), **changed)
        return Done(f"Changed the {labels} of {self.subject}.")


class OpenMarket(MarketAction):
    title, route, style = "Open", "markets/<int:pk>/open/", "primary"
    about = "Trading starts, or goes on."

    @classmethod
    def applies_to(cls, subject: Market) -> bool:
        return MarketStatus.OPEN in MARKET_TRANSITIONS[subject.status]

    def perform(self, **values: Any) -> Done:
        market = lifecycle.open_market(market=self.subject)
        return Done(f"Opened {market}." if market.registered else f"Set {market} to open once it is on chain.")


class PauseMarket(MarketAction):
    title, route = "Pause", "markets/<int:pk>/pause/"
    about = "No new orders are taken until it is opened again. Resting orders stay, and can be cancelled."

    @classmethod
    def applies_to(cls, subject: Market) -> bool:
        return MarketStatus.PAUSED in MARKET_TRANSITIONS[subject.status]

    def perform(self, **values: Any) -> Done:
        pause_market(market=self.subject)
        return Done(f"Paused {self.subject}.")


class CloseMarket(MarketAction):
    title, route, style = "Close", "markets/<int:pk>/close/", "danger"
    about = "Trading ends for good, and the market waits to be resolved. To stop it for a while, pause it instead."

    @classmethod
    def applies_to(cls, subject: Market) -> bool:
        return MarketStatus.CLOSED in MARKET_TRANSITIONS[subject.status]

    def preview(self) -> list[Section]:
        return [notice("warn", "", f"This cancels {counted(self.subject.orders.filter(LIVE).count(), 'order')}.")]

    def perform(self, **values: Any) -> Done:
        close_market(market=self.subject)
        return Done(f"Closed {self.subject}.")


class SetTradingMode(Action[None]):
    title, route, roles = "Switch trading mode", "trading-mode/", [Role.MARKET_OPERATOR]
    about = "It holds for every market at once."

    mode = forms.TypedChoiceField(
        choices=[(mode.value, f"{words(mode)}. {effect}") for mode, effect in MODES.items()],
        coerce=TradingMode,
        widget=forms.RadioSelect,
    )

    def prepare(self) -> None:
        self.initial["mode"] = trading_mode().value

    def perform(self, **values: Any) -> Done:
        switch_trading_mode(mode=values["mode"])
        return Done(f"Set the trading mode to {words(values['mode']).lower()}.")


MARKET_ACTIONS = (EditMarket, OpenMarket, PauseMarket, CloseMarket)
URLS = [action.url() for action in (AddMarket, AddEvent, AddOneWinnerEvent, SetTradingMode, *MARKET_ACTIONS)]
