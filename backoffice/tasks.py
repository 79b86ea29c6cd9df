from django.contrib.sessions.backends.db import SessionStore

from backoffice.activity import total_up
from exchange.background import recurring


@recurring(every=20)
def total_up_activity() -> bool:
    return total_up()


@recurring(every=3600)
def forget_old_sessions() -> None:
    SessionStore.clear_expired()
