.PHONY: bench-backoffice

# `ARGS=--rows=100000` makes it quicker.
bench-backoffice: $(INSTALLED)
	$(BIN)/python -m benchmarks.backoffice $(ARGS)
