.PHONY: bench

# ARGS names the cases to run; `ARGS=--help` lists them.
bench: $(INSTALLED)
	$(BIN)/python -m benchmarks.order_path $(ARGS)
