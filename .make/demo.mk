.PHONY: demo
demo:
	@.make/install-packages build
	@$(MAKE) $(AGAIN) all
	@.make/demo $(BUILD)
