"""What people paste into a search box."""

import re
from uuid import UUID

from django.db.models import Q


def printable(text: str, longest: int) -> str:
    return "".join(filter(str.isprintable, text[:longest])).strip()


def as_id(text: str) -> UUID | None:
    try:
        return UUID(text)
    except ValueError:
        return None


def is_hash(text: str) -> bool:
    return re.fullmatch(r"0x[0-9a-f]{64}", text.lower()) is not None


def id_ending(text: str) -> Q:
    """Lists show the end of an id, so that is what people copy."""
    tail = text.lower().lstrip("….")
    return Q(id__endswith=tail) if re.fullmatch(r"[0-9a-f]{6,12}", tail) else Q(pk__in=[])


def key_id_in(text: str) -> str:
    """A key's id, whether the text is that or the whole key."""
    whole = re.match(r"ps_(?:live|test)_([0-9a-f]{16})", text.lower())
    return whole[1] if whole else text.lower()
