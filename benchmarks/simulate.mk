.PHONY: simulate simulate-bugs

# Seeded episodes of the whole exchange, of 2,500 steps each: see docs/simulation.md.
simulate: STEPS ?= 1000000
simulate: SEED ?= 1
simulate: CHECK_EVERY ?= 500
simulate: PROCESSES ?= 2
simulate: $(INSTALLED)
	PYTHONHASHSEED=0 SIMULATION_STEPS=$(STEPS) SIMULATION_SEED=$(SEED) SIMULATION_CHECK_EVERY=$(CHECK_EVERY) \
		$(BIN)/pytest tests/simulation/long_run.py -q -n $(PROCESSES) --maxschedchunk=1 --maxfail=5 --timeout=3600 $(ARGS)

simulate-bugs: $(INSTALLED)
	$(BIN)/pytest tests/simulation/planted_bugs.py $(ARGS)
