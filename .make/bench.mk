# `make bench` times the programs beside their peers. tests/bench/README.md describes the variables.
BENCH_POOLS ?= $(BUILD)/bench/pools-$(or $(BENCH_SCALE),1)
BENCH_OUTPUT ?= /dev/shm
BENCH_RUNS ?= 3

.PHONY: bench
bench: $(PROGRAMS) $(BUILD)/bench/seeks
	@PATH="$$PATH:/usr/sbin" /usr/bin/python3 -B -m tests.bench.run --build "$(BUILD)" --pools "$(BENCH_POOLS)" \
	    --output "$(BENCH_OUTPUT)" --runs "$(BENCH_RUNS)" $(BENCH_SCALE:%=--scale %) $(BENCH_JOBS)

$(BUILD)/bench/seeks: $(BUILD)/obj/tests/bench/seeks.o $(RECOVER) $(LIBRARY)
	@mkdir -p $(@D)
	$(LINK) $^ $(PACKAGE_LIBS) -o $@
