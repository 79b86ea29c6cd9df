.PHONY: fuzz

FUZZ_EXAMPLES ?= 200
FUZZ_SEED ?= 1

# Schemathesis against a local exchange: FUZZ_EXAMPLES cases for each route, and every boundary of the schema.
fuzz: $(INSTALLED)
	FUZZ_EXAMPLES=$(FUZZ_EXAMPLES) FUZZ_SEED=$(FUZZ_SEED) FUZZ_PHASES=examples,coverage,fuzzing \
		$(BIN)/pytest tests/api/test_live.py -k fuzzing --capture=no --timeout=3600
