.PHONY: bench-resolution

bench-resolution: $(INSTALLED)
	$(BIN)/python -m benchmarks.resolution $(ARGS)
