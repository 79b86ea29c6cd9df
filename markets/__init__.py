"""What can be traded: events, conditions, markets and the trading mode."""
