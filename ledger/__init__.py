"""Wallets, balances and the append-only record of every movement of money."""
