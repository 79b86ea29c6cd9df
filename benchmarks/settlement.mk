.PHONY: bench-settlement

bench-settlement: $(INSTALLED)
	$(BIN)/python -m benchmarks.settlement $(ARGS)
