"""The quick run. `make simulate` is the long one."""

import pytest


@pytest.mark.parametrize("mode", ["ledger"])
def test_a_ledger_episode_drains_to_the_last_millionth(episode):
    seen = episode(1).run(300, check_every=150)

    assert all(seen[name] for name in ("trades", "splits", "withdrawals", "crashes")), seen


@pytest.mark.parametrize("mode", ["chain"])
def test_a_chain_episode_drains_to_the_last_millionth(episode):
    seen = episode(1).run(200, check_every=100)

    assert all(seen[name] for name in ("trades", "failed trades", "splits", "reorgs", "crashes")), seen


@pytest.mark.parametrize("mode", ["ledger"])
def test_a_seed_replays_its_episode(episode, services):
    def fingerprint():
        services.reset()
        running = episode(1)
        assert running.run(80, check_every=100)["trades"]
        return running.fingerprint()

    assert fingerprint() == fingerprint()
