"""The WebSocket gateways and the event log."""
