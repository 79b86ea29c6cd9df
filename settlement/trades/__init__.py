"""Trades on chain: registering their tokens, batching them, and booking their verdicts."""
