"""`make simulate`: episodes with consecutive seeds. The seed alone decides an episode's mode and its course."""

import gc
import os

import psutil
import pytest

STEPS, FIRST_SEED = int(os.environ["SIMULATION_STEPS"]), int(os.environ["SIMULATION_SEED"])
CHECK_EVERY = int(os.environ["SIMULATION_CHECK_EVERY"])
EPISODE_STEPS = 2500
CHAIN_EVERY = 8
EPISODES = [
    (seed, "ledger" if seed % CHAIN_EVERY else "chain", min(EPISODE_STEPS, STEPS - done))
    for seed, done in enumerate(range(0, STEPS, EPISODE_STEPS), FIRST_SEED)
]


@pytest.fixture(scope="session", autouse=True)
def _one_core():
    """The servers inherit it. They and this process take turns, and waking another core costs more than a query."""
    if hasattr(os, "sched_setaffinity"):
        cores = sorted(os.sched_getaffinity(0))
        alone = os.environ.get("PYTEST_XDIST_WORKER_COUNT", "1") == "1"
        worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
        os.sched_setaffinity(0, {psutil.Process().cpu_num() if alone else cores[worker % len(cores)]})


@pytest.fixture(scope="session", autouse=True)
def _rare_garbage_collection():
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.mark.parametrize(("seed", "mode", "steps"), EPISODES)
def test_an_episode_breaks_no_invariant(episode, seed, mode, steps, record_property):
    print(f"To replay it: make simulate SEED={seed} STEPS={steps} CHECK_EVERY=25")
    running = episode(seed)
    seen = running.run(steps, check_every=CHECK_EVERY)
    print(f"Its fingerprint is {running.fingerprint()}.")
    record_property("mode", mode)
    record_property("seen", dict(seen))
