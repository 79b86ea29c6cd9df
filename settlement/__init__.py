"""Money's way on and off the chain: contracts, the submitter, the watcher, vaults and payouts."""
