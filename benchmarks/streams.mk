.PHONY: bench-streams

# `ARGS=--help` lists the options.
bench-streams: $(INSTALLED)
	$(BIN)/python -m benchmarks.streams $(ARGS)
