# Targets that install packages build in a second make, which can then ask pkg-config about them.
AGAIN = --no-print-directory

.PHONY: deps
deps:
	@.make/install-packages build test
