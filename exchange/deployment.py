"""The deployment that this database belongs to."""

from functools import cache

from exchange.errors import Unavailable
from exchange.models import Deployment


@cache
def current_deployment() -> Deployment:
    deployment = Deployment.objects.first()
    if deployment is None:
        raise Unavailable(
            "exchange_unavailable",
            "The exchange has no contracts yet. Start it with `exchange up`, or run `deploy_contracts`.",
        )
    return deployment
