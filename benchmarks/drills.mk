.PHONY: chaos hosts overload

# docs/resilience.md describes each drill, and `ARGS=--help` lists its options.
chaos hosts overload: $(INSTALLED)
	$(BIN)/python -m drills.$@ $(ARGS)
