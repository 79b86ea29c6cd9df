"""Following the chain, and booking what its confirmed logs say."""
