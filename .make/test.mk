.PHONY: test
test: deps
	@$(MAKE) $(AGAIN) all $(UNIT_TESTS)
	@/usr/bin/python3 -B tests/run.py $(BUILD)
