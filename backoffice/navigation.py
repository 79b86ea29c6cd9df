"""The sidebar."""

from typing import Any

from django.http import HttpRequest
from django.urls import reverse

from backoffice.roles import Role, holds_any


def sidebar(request: HttpRequest) -> list[dict[str, Any]]:
    groups = {
        "": [("Dashboard", "space_dashboard", "index")],
        "Listing": [
            ("Markets", "storefront", "markets"),
            ("Events", "event", "events"),
            ("Approvals", "how_to_reg", "approvals"),
        ],
        "Trading": [
            ("Orders", "receipt_long", "orders"),
            ("Trades", "swap_horiz", "trades"),
            ("Stuck trades", "hourglass_top", "stuck"),
        ],
        "Customers": [
            ("Wallets", "account_balance_wallet", "wallets"),
            ("Withdrawals and fees", "payments", "funds"),
            ("Partners", "handshake", "partners"),
            ("API keys", "key", "keys"),
        ],
        "Oversight": [("Audit log", "history", "audit-log"), ("Money audits", "fact_check", "audits")],
    }
    if holds_any(request, [Role.ADMINISTRATOR]):
        groups["Oversight"].append(("Staff", "badge", "staff"))
    return [
        {
            "title": title,
            "items": [{"title": text, "icon": icon, "link": reverse(f"admin:{name}")} for text, icon, name in items],
        }
        for title, items in groups.items()
    ]
