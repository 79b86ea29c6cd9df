"""`make simulate`: episodes with consecutive seeds. The seed alone decides an episode's mode and its course."""

import os

import pytest

STEPS, FIRST_SEED = int(os.environ["SIMULATION_STEPS"]), int(os.environ["SIMULATION_SEED"])
EPISODE_STEPS = 1000
CHECK_EVERY = int(os.environ["SIMULATION_CHECK_EVERY"])
SEEDS = range(FIRST_SEED, FIRST_SEED + -(-STEPS // EPISODE_STEPS))


@pytest.mark.parametrize(("seed", "mode"), [(seed, "ledger" if seed % 4 else "chain") for seed in SEEDS])
def test_an_episode_breaks_no_invariant(episode, seed, mode, record_property):
    print(f"To replay it: make simulate SEED={seed} STEPS={EPISODE_STEPS} CHECK_EVERY=1")
    running = episode(seed)
    seen = running.run(EPISODE_STEPS, check_every=CHECK_EVERY)
    print(f"Its fingerprint is {running.fingerprint()}.")
    record_property("mode", mode)
    record_property("seen", dict(seen))
