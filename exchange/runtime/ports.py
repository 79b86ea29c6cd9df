"""Finding and checking TCP ports."""

import random
import socket

LOOPBACK = "127.0.0.1"
# Below the range of outgoing connections, so that none takes a port while its server restarts.
_PRIVATE_PORTS = range(12_000, 32_000)
_random = random.SystemRandom()


def bind_error(host: str, port: int) -> OSError | None:
    """Why a server could not listen there now, if it could not."""
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except OSError as error:
        return error
    return None


def free_port(preferred: int | None = None) -> int:
    candidates = [*filter(None, [preferred]), *_random.sample(_PRIVATE_PORTS, 200)]
    return next(port for port in candidates if bind_error(LOOPBACK, port) is None)


def accepts_connections(host: str, port: int) -> bool:
    try:
        socket.create_connection((host, port), timeout=1).close()
    except OSError:
        return False
    return True


def numeric_address(host: str) -> str:
    return host if ":" in host else socket.gethostbyname(host)
