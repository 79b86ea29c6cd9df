"""Offer the order route four times what it can serve."""

import argparse
import gc
import statistics
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import chain

from benchmarks.order_path.rig import Rig
from drills.flood import flood
from drills.frame import conduct, say
from exchange.runtime.process import raise_file_limit
from tests.support.processes import LiveExchange

FACTOR = 4
PROBE_ORDERS = 2000
# How much the peak of `web`'s memory may rise from the flood's first half to its second.
MEMORY_GROWTH = 1.15
RECOVERY_SECONDS = 5


def capacity(rig):
    return PROBE_ORDERS / rig.drive(rig.lanes(PROBE_ORDERS)).seconds


def signed_orders(rig, count):
    return list(chain.from_iterable(rig.lanes(round(count))))


def describe(answers, seconds):
    for status, count in sorted(Counter(answer.status for answer in answers).items()):
        waits = sorted(answer.seconds * 1000 for answer in answers if answer.status == status)
        median, p99 = statistics.median(waits), waits[count * 99 // 100]
        say(f"  {status}: {count}, or {count / seconds:.0f} a second; median {median:.0f} ms, p99 {p99:.0f} ms")


def watch_memory(rig, stop):
    samples = []
    while not stop.wait(2):
        samples.append(rig.private_megabytes()["web"])
    return samples


def drill(options, folder):
    raise_file_limit()
    with LiveExchange(folder, "--faucet", f"--settlement={options.settlement}") as live:
        rig = Rig(live)
        capacity(rig)  # Warms up.
        served, at_rest = capacity(rig), rig.private_megabytes()["web"]
        say(f"It serves {served:.0f} orders a second.")
        heavy = signed_orders(rig, FACTOR * served * options.seconds)
        light = signed_orders(rig, served / 4 * RECOVERY_SECONDS)
        before = rig.ask("SELECT count(*) FROM orders_order")
        gc.disable()

        with ThreadPoolExecutor() as pool:
            watching = pool.submit(watch_memory, rig, stop := threading.Event())
            try:
                during, offered = flood(live.port, heavy, per_second=FACTOR * served)
            finally:
                stop.set()
            after, _ = flood(live.port, light, per_second=served / 4)
        memory = watching.result()
        early, late = max(memory[: len(memory) // 2]), max(memory[len(memory) // 2 :])
        placed = rig.ask("SELECT count(*) FROM orders_order") - before

        say(f"Offered {offered:.0f} a second for {options.seconds} s:")
        describe(during, options.seconds)
        say(f"Straight afterwards, {served / 4:.0f} a second:")
        describe(after, RECOVERY_SECONDS)
        say(f"web's memory: {at_rest:.0f} MiB at rest; peaks of {early:.0f} and {late:.0f} MiB in the two halves.")
        say(f"It serves {capacity(rig):.0f} orders a second again.")
        statuses, audit = Counter(answer.status for answer in during + after), live.execute("audit")
    faults = {
        "The generator fell short of its rate.": offered < 0.95 * FACTOR * served,
        "Some requests got neither a place nor a refusal.": statuses.keys() - {"200", "429", "503"},
        "Nothing was refused.": not statuses["429"] + statuses["503"],
        f"{placed} orders were placed, and {statuses['200']} acknowledged.": placed != statuses["200"],
        "Memory kept growing.": late > MEMORY_GROWTH * early,
        "It went on refusing after the flood.": any(answer.status != "200" for answer in after),
        f"audit: {audit.stdout}{audit.stderr}": audit.returncode,
    }
    return [problem for problem, found in faults.items() if found]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="make overload", description=__doc__)
    parser.add_argument("--seconds", type=int, default=30, choices=range(10, 301), metavar="10..300")
    parser.add_argument("--settlement", default="chain", choices=["chain", "ledger"])
    conduct(partial(drill, parser.parse_args()))
