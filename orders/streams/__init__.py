"""The WebSocket gateways.

Each process reads the event log once (`hub`), keeps a `Feed` for every stream that a socket follows, and
projects each event into the `channels`. A socket's `Session` holds its subscriptions, and its `Wire` sends.
"""
