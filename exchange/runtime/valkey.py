"""Embedded Valkey, on loopback and behind a password. It keeps nothing on disk."""

from pathlib import Path

import redis

from exchange.runtime.files import replacing
from exchange.runtime.ports import LOOPBACK
from exchange.runtime.process import Service
from exchange.runtime.programs import valkey_server


class Valkey(Service):
    name = "redis"

    def __init__(self, folder: Path, *, port: int, password: str) -> None:
        super().__init__(folder / "redis.log")
        self.configuration = folder.absolute() / "valkey.conf"
        self.port = port
        self.password = password

    @property
    def url(self) -> str:
        return f"redis://:{self.password}@{LOOPBACK}:{self.port}/0"

    def launch(self) -> None:
        # In a file, because every user of the host can read a command line.
        lines = [
            f"bind {LOOPBACK}",
            f"port {self.port}",
            f"requirepass {self.password}",
            'save ""',
            "maxmemory 256mb",
            "maxmemory-policy volatile-ttl",
        ]
        with replacing(self.configuration) as file:
            file.write("\n".join(lines).encode())
        self.spawn([valkey_server(), self.configuration], cwd=self.configuration.parent)

    def is_ready(self) -> bool:
        try:
            with redis.Redis.from_url(self.url, socket_timeout=2) as client:
                return bool(client.ping())
        except redis.RedisError:
            return False
