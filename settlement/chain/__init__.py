"""Talking to the chain: the node, the keys and the first deployment."""
