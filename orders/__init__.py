"""Orders and trades: signing, matching, and the APIs that carry them."""
