"""Commands, read as people send them. The first fault is refused by name."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NoReturn, TypeAlias

from exchange.api.fields import parse_whole, refuse
from exchange.api.wire import parse_json
from exchange.errors import InvalidInput, quoted
from orders.streams.channels import CHANNELS, Channel, Ids

MAX_SUBSCRIPTIONS = 256
MAX_IDS = 100
PLATFORM_STATUS = "platform_status"

_LARGEST_NUMBER = 2**63 - 2
_LONGEST_NAME = 128

CommandId: TypeAlias = str | int | float | None


@dataclass(frozen=True, slots=True)
class Wish:
    """One entry of a `subscribe`."""

    channel: Channel
    ids: tuple[str, ...]
    # By id in lower case, or one number for a subscription to a single stream.
    since: Mapping[str, int] | int | None


def invalid(message: str) -> InvalidInput:
    return InvalidInput("invalid_params", message)


def read_frame(payload: bytes) -> dict[str, Any]:
    try:
        frame = parse_json(payload)
    except InvalidInput as error:
        raise InvalidInput("invalid_json", error.message.replace("The body", "The frame")) from None
    if not isinstance(frame, dict):
        raise InvalidInput("invalid_json", 'A frame is an object, such as {"id": 1, "cmd": "ping"}.')
    return frame


def read_id(frame: Mapping[str, Any]) -> CommandId:
    value = frame.get("id")
    if isinstance(value, Decimal) and math.isfinite(value):
        return float(value)
    if not (value is None or is_name(value) or (isinstance(value, int) and abs(value) <= _LARGEST_NUMBER)):
        _refuse("id", f"a 64-bit number or a string of at most {_LONGEST_NAME} characters", value)
    return value


def is_name(value: object) -> bool:
    """Whether it is safe to echo."""
    return isinstance(value, str) and len(value) <= _LONGEST_NAME and value.isprintable()


def read_object(value: object, name: str, *known: str) -> dict[str, Any]:
    if value is None:
        return {}
    if not isinstance(value, dict):
        _refuse(name, "an object", value)
    for member in value:
        if member not in known:
            raise invalid(f"{name} has no field {quoted(member)}. It takes {', '.join(known) or 'none'}.")
    return value


def read_list(value: object, name: str, *, longest: int) -> list[Any]:
    if not isinstance(value, list) or not 0 < len(value) <= longest:
        _refuse(name, f"a list of 1 to {longest} entries", value)
    return value


def read_number(value: object, name: str) -> int:
    return parse_whole(value, name, at_most=_LARGEST_NUMBER, code="invalid_params")


def read_wish(value: object, *, private: bool) -> Wish:
    members = read_object(value, "A subscription", "channel", "ids", "since")
    channel = _read_channel(members.get("channel"), private)
    return Wish(channel, _read_ids(members.get("ids"), channel), _read_since(members.get("since")))


def _read_channel(name: object, private: bool) -> Channel:
    channel = CHANNELS.get(name.strip().lower()) if isinstance(name, str) else None
    if channel is None:
        here = (channel.name for channel in CHANNELS.values() if channel.is_private == private)
        _refuse("channel", f"one of {', '.join(here)}", name)
    if channel.is_private != private:
        raise invalid(f"{channel.name} is served on {'/ws/market' if private else '/ws/user'}.")
    return channel


def _read_ids(value: object, channel: Channel) -> tuple[str, ...]:
    if value is None or value == []:
        if channel.ids is Ids.NONE:
            return ()
        if channel.ids is Ids.PLATFORM:
            return (PLATFORM_STATUS,)
    if channel.ids is Ids.NONE:
        raise invalid(f"{channel.name} takes no ids: it covers the socket's wallet.")
    if isinstance(value, list) and len(value) > MAX_IDS:
        raise InvalidInput(
            "subscription_too_many_ids",
            f"A subscription has at most {MAX_IDS} ids, not {len(value)}. Split it into several.",
        )
    return tuple(dict.fromkeys(map(_read_name, read_list(value, "ids", longest=MAX_IDS))))


def _read_name(value: object) -> str:
    text = str(value).strip().lower() if isinstance(value, str | int) else ""
    if not text or not is_name(text):
        _refuse("An id", "a token id in decimal, a condition id in hex, or platform_status", value)
    return text


def _read_since(value: object) -> Mapping[str, int] | int | None:
    if isinstance(value, dict):
        return {_read_name(key): read_number(seq, "since") for key, seq in value.items() if seq is not None}
    return None if value is None else read_number(value, "since")


def _refuse(name: str, expectation: str, value: object) -> NoReturn:
    refuse(name, expectation, value, "invalid_params")
