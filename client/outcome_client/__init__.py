"""The partners' client for Outcome Exchange."""
