"""The Vyper contracts, and what Python must know to call them and to read their logs."""
