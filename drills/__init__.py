"""Real processes under load, with faults done to them. `docs/resilience.md` describes each drill."""
