"""Kill the parts of an `exchange up` while it trades, and take its chain away."""

import argparse
import random
import signal
import statistics
import time
from collections import Counter
from contextlib import suppress
from functools import partial

import psutil

from drills.chain import DEPLOY, outside_chain
from drills.crowd import PATIENCE_SECONDS, Crowd, open_markets
from drills.frame import conduct, say
from drills.reckoning import reckon
from exchange.runtime.data_folder import DataFolder
from exchange.runtime.supervisor import recorded_processes
from tests.support.chain_proxy import FaultyProxy
from tests.support.processes import LiveExchange
from tests.support.services import wait_until

CHILDREN = ("web", "web's child", "ws", "worker", "redis", "postgres", "postgres's child")
# The logs are searched for secrets afterwards, so they say all that they can.
TALKATIVE = {"EXCHANGE_LOG_LEVEL": "DEBUG", "EXCHANGE_LOG_REQUESTS": "1"}
OUTAGES = {
    "RPC drops connections": lambda proxy: proxy.fail("*"),
    "RPC answers 503": lambda proxy: proxy.fail("*", 503),
    "RPC loses the answers to transactions": lambda proxy: proxy.fail("eth_sendRawTransaction", after_forwarding=True),
}


def plan(seed, kills):
    """Rounds of (victims, outage). `up` goes last in its round, as nothing else is left to kill after it."""
    chance = random.Random(seed)
    while kills:
        victims = chance.sample(CHILDREN, chance.randint(1, 5)) + ["up"] * (chance.random() < 0.25)
        victims = victims[-kills:]
        kills -= len(victims)
        yield victims, chance.choice([*OUTAGES, None, None, None])


def kill(live, victim, chance):
    if victim == "up":
        live.stop(signal.SIGKILL)
        # This is the service manager's part, and all the help that the exchange gets.
        live.launch()
        return
    name, _, child = victim.partition("'s ")

    def strike():
        with suppress(KeyError, IndexError, psutil.NoSuchProcess):
            process = recorded_processes(DataFolder(live.data_dir))[name]
            (chance.choice(process.children()) if child else process).kill()
            return True
        return False

    wait_until(strike, timeout=PATIENCE_SECONDS, what=f"{victim} to run")


def play_round(live, proxy, crowd, victims, outage, chance):
    """Return the seconds from the end of the last fault until all works again."""
    if outage:
        OUTAGES[outage](proxy)
        time.sleep(chance.uniform(1, 3))
    for victim in victims:
        time.sleep(chance.uniform(0, 0.7))
        kill(live, victim, chance)
    proxy.faults.clear()
    ended = time.monotonic()
    crowd.wait_for_whole_way()
    live.wait_until_healthy()
    return time.monotonic() - ended


def drill(options, folder):
    chance, killed, outages, recoveries = random.Random(options.seed), Counter(), 0, []
    with outside_chain(folder) as (anvil, variables), FaultyProxy(anvil.url) as proxy:
        live = LiveExchange(folder, "--faucet", **variables, **TALKATIVE, EXCHANGE_RPC_URL=proxy.url)
        # The first start creates the database, and ends for want of contracts.
        live.execute(*live.up_arguments)
        live.run(*DEPLOY)
        with live, Crowd(live.api_url, open_markets(live), seed=options.seed, pause=0.2) as crowd:
            crowd.wait_for_whole_way()
            say("Trading has begun.")
            for victims, outage in plan(options.seed, options.kills):
                recoveries.append(play_round(live, proxy, crowd, victims, outage, chance))
                killed.update(victims)
                outages += bool(outage)
                faults = ", ".join(filter(None, [outage, *victims]))
                say(f"{killed.total():3} kills. Back {recoveries[-1]:.1f} s after: {faults}")
            say(f"Killed: {dict(killed)}. RPC outages: {outages}.")
            say(f"Back in {statistics.median(recoveries):.1f} s at the median, and {max(recoveries):.1f} s at worst.")
            return reckon(crowd, live, database_url=live.run("status")["databaseUrl"], chain_port=anvil.port)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="make chaos", description=__doc__)
    parser.add_argument("--kills", type=int, default=100, choices=range(1, 1001), metavar="1..1000")
    parser.add_argument("--seed", type=int, default=1, help="fixes the faults, their order and the traders' choices")
    conduct(partial(drill, parser.parse_args()))
