"""Helpers for model fields."""

from enum import StrEnum


def choices_of(options: type[StrEnum]) -> list[tuple[str, str]]:
    """Choices from a plain enum, so that the pure core can own the enum without importing Django."""
    return [(option.value, option.value.replace("_", " ").capitalize()) for option in options]
