"""The back office's pages, one module for each subject. Each lists its own `URLS`."""

from importlib import import_module
from pkgutil import iter_modules

URLS = [url for module in iter_modules(__path__) for url in import_module(f"{__name__}.{module.name}").URLS]
