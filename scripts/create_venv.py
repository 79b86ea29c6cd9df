"""Create `.venv` with pip in it, also where the system ships Python without `ensurepip`, as Debian does."""

import subprocess
import sys
import venv
from importlib.util import find_spec

if find_spec("ensurepip"):
    venv.create(".venv", with_pip=True, symlinks=True)
elif find_spec("pip"):
    venv.create(".venv", symlinks=True)
    subprocess.run([sys.executable, "-m", "pip", "--python=.venv/bin/python", "install", "-q", "pip"], check=True)
else:
    sys.exit("This Python has neither ensurepip nor pip. On Debian or Ubuntu: apt-get install python3-venv")
