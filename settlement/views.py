"""The faucet's route."""

from typing import Literal, TypedDict

from django.conf import settings
from rest_framework.request import Request
from rest_framework.response import Response

from apikeys import limits
from apikeys.views import PartnerView
from exchange.amounts import format_amount
from exchange.api.description import describe
from exchange.api.fields import Amount, Body
from exchange.api.wire import read_json
from exchange.deployment import current_deployment
from exchange.errors import NotFound
from settlement.faucet import MAX_DRIP, drip


class FaucetBody(Body):
    amount = Amount(at_most=MAX_DRIP)


class FaucetAnswer(TypedDict):
    walletAddress: str
    vaultAddress: str
    amount: str
    status: Literal["PENDING", "CONFIRMED"]


class Faucet(PartnerView):
    scope = None
    limit = limits.FUNDS

    def admit(self, request: Request) -> None:
        if not settings.EXCHANGE_FAUCET:
            raise NotFound("not_found", "This exchange has no faucet. Send USDC to your vault's address.")
        super().admit(request)

    @describe("Get test USDC", body=FaucetBody, answer=FaucetAnswer, errors={400: "invalid_amounts", 404: "not_found"})
    def post(self, request: Request) -> Response:
        """Where the faucet is on. In chain mode the money arrives as a deposit, a moment after the answer."""
        wallet, amount = self.actor.wallet, FaucetBody.read(read_json(request))["amount"]
        drip(wallet=wallet, amount=amount)
        return Response(
            {
                "walletAddress": wallet.address,
                "vaultAddress": wallet.vault,
                "amount": format_amount(amount),
                "status": "PENDING" if current_deployment().on_chain else "CONFIRMED",
            }
        )
