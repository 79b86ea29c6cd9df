"""Which partners may act for a wallet, and their heartbeats on it."""

from datetime import datetime, timedelta

from django.db import transaction

from apikeys.actors import Actor, as_actor
from apikeys.models import Heartbeat, WalletLink
from exchange import clock
from ledger.models import Wallet
from ledger.wallets import lock_wallets

MAX_HEARTBEAT_SECONDS = 3600


@transaction.atomic(savepoint=False)
def link_wallet(*, wallet: Wallet, partner_id: int) -> None:
    lock_wallets([wallet.pk])
    WalletLink.objects.get_or_create(wallet=wallet, partner_id=partner_id)
    _disarm_strangers(wallet)


@transaction.atomic
def unlink_wallet(*, wallet: Wallet, partner_id: int) -> None:
    """A wallet that loses its last link is open to every multi-wallet key again."""
    lock_wallets([wallet.pk])
    wallet.links.filter(partner_id=partner_id).delete()
    _disarm_strangers(wallet)


def _disarm_strangers(wallet: Wallet) -> None:
    wallet.heartbeats.exclude(partner_id__in=wallet.links.values("partner_id")).delete()


@transaction.atomic
def set_heartbeat(*, actor: Actor, timeout_seconds: int) -> datetime | None:
    """Arm or renew the heartbeat, and return when it lapses. A timeout of 0 disarms it."""
    lock_wallets([actor.wallet.pk])
    as_actor(actor.key, actor.wallet.address).require_link()
    if timeout_seconds == 0:
        actor.wallet.heartbeats.filter(partner_id=actor.partner_id).delete()
        return None
    expires_at = clock.now() + timedelta(seconds=timeout_seconds)
    Heartbeat.objects.bulk_create(
        [Heartbeat(wallet=actor.wallet, partner_id=actor.partner_id, expires_at=expires_at)],
        update_conflicts=True,
        unique_fields=["wallet", "partner"],
        update_fields=["expires_at"],
    )
    return expires_at
