# `make survey` tries the programs on pools that real OpenZFS draws at random. The pools are kept between runs.
SEEDS ?= 1 2 3 4 5 6 7 8
SURVEY_POOLS ?= $(BUILD)/survey

.PHONY: survey
survey: $(PROGRAMS) $(ZFS_LAB)/initrd.img
	@PATH="$$PATH:/usr/sbin" /usr/bin/python3 -B -m tests.survey.draw "$(SURVEY_POOLS)" $(SEEDS)
	@PYTHONPATH=tests/e2e:. ONDISK_BIN="$(BUILD)/bin" ONDISK_IMAGES="$(SURVEY_POOLS)" \
	    /usr/bin/python3 -B -m pytest -q -n auto -c tests/e2e/pytest.ini -p conftest tests/survey
