"""What goes wrong around the exchange rather than in it."""


class RuntimeFailure(Exception):
    """A process could not do its job. The message tells an operator why, and what to do."""
