"""The back office and the public pages."""

BACKOFFICE_APPS: list[str] = []
BACKOFFICE_MIDDLEWARE: list[str] = []
