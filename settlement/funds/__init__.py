"""Money that moves without a trade: withdrawals, splits, merges, converts, fees and rebates."""
