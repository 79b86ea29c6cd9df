"""The demo's wallets, its API key and the ops login. Their secrets are in the data folder's demo.json."""

import secrets
from dataclasses import dataclass
from typing import Any

from django.conf import settings
from django.contrib.auth.models import User

from apikeys.keys import issue_key, partner_named
from exchange.runtime.data_folder import DataFolder
from outcome_client import Client, Refused

OPS_USERNAME = "ops"
PARTNER = "Demo"


class Notebook:
    """What the demo must find again at its next start."""

    def __init__(self, folder: DataFolder) -> None:
        self._folder = folder
        self._notes = folder.read("demo")

    def get(self, name: str) -> Any:
        return self._notes.get(name)

    def put(self, name: str, value: object) -> None:
        self._notes[name] = value
        self._folder.write("demo", self._notes)

    def secret(self, name: str, fresh: str) -> str:
        if name not in self._notes:
            self.put(name, fresh)
        return str(self._notes[name])


@dataclass(frozen=True)
class Cast:
    notebook: Notebook

    def client(self, role: str) -> Client:
        """The client of one of the demo's wallets, which is the same wallet at every start."""
        return Client(
            settings.EXCHANGE_API_URL,
            api_key=self.notebook.get("apiKey"),
            private_key=self.notebook.secret(f"{role}PrivateKey", secrets.token_hex(32)),
            timeout=30,
        )

    def ensure_api_key(self) -> None:
        """Issue one if there is none that works: revoking it is a natural thing to try in the back office."""
        with self.client("maker") as client:
            try:
                client.vault()
            except Refused:
                issued = issue_key(partner=partner_named(PARTNER), wallet=None)
                self.notebook.put("apiKey", issued.text.reveal())

    def ensure_ops_login(self) -> str | None:
        """The password of the ops login, or None if someone has chosen their own."""
        password = self.notebook.secret("opsPassword", secrets.token_hex(10))
        user = User.objects.filter(username=OPS_USERNAME).first()
        if user is None:
            User.objects.create_superuser(OPS_USERNAME, password=password)
        return password if user is None or user.check_password(password) else None
