"""Where settings come from: the environment, and then what `exchange up` left in the data folder."""

import os
from collections import ChainMap

import environ

from exchange.runtime.data_folder import DataFolder

env = environ.Env()
env.ENVIRON = ChainMap(
    {name: value for name, value in os.environ.items() if value},
    DataFolder.chosen().read_environment(),
)
