"""A private network of namespaces: a hub, in which the drill itself runs, and hosts on the hub's bridge.

Nothing joins it to the machine's own network.
"""

import os
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager

HUB = "10.77.0.1"
SUBNET = "10.77.0.0/24"
HOSTS = {"a": "10.77.0.2", "b": "10.77.0.3"}
_NETWORK = "DRILL_NETWORK"


def is_in_hub():
    return _NETWORK in os.environ


def run_in_hub(command):
    """Build the network, run the command in its hub, take the network down, and return the command's status."""
    network = f"exchange-drill-{os.getpid()}"
    hub = f"{network}-hub"
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ExitStack() as stack:
        stack.enter_context(_namespace(hub))
        _ip(f"-n {hub} link add lan type bridge")
        _ip(f"-n {hub} address add {HUB}/24 dev lan")
        _ip(f"-n {hub} link set lan up")
        for name, address in HOSTS.items():
            host = stack.enter_context(_namespace(f"{network}-{name}"))
            _ip(f"-n {hub} link add to-{name} type veth peer name eth0 netns {host}")
            _ip(f"-n {hub} link set to-{name} master lan up")
            _ip(f"-n {host} address add {address}/24 dev eth0")
            _ip(f"-n {host} link set eth0 up")
        environment = {name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")}
        with subprocess.Popen(["ip", "netns", "exec", hub, *command], env=environment | {_NETWORK: network}) as drill:
            try:
                return drill.wait()
            finally:
                drill.terminate()
                drill.wait()


def on_host(name, command):
    return ["ip", "netns", "exec", f"{os.environ[_NETWORK]}-{name}", *command]


def set_connected(name, connected):
    """Off the bridge, a host's link stays up and its packets vanish, so neither side is told."""
    _ip(f"-n {os.environ[_NETWORK]}-hub link set to-{name} {'master lan' if connected else 'nomaster'}")


@contextmanager
def _namespace(name):
    _ip(f"netns add {name}")
    try:
        _ip(f"-n {name} link set lo up")
        yield name
    finally:
        _ip(f"netns delete {name}")


def _ip(arguments):
    if subprocess.run(["ip", *arguments.split()]).returncode:
        sys.exit(f"`ip {arguments}` failed.")
