"""Django settings, one module for each subject. `docs/settings.md` lists the environment variables."""

from exchange.settings.api import *
from exchange.settings.backoffice import *
from exchange.settings.chain import *
from exchange.settings.clob import *
from exchange.settings.core import *
from exchange.settings.services import *
from exchange.settings.streams import *
from exchange.settings.trading import *
