# `make fixtures` remakes every image that has a recipe; `make fixtures NAMES="basic gang"` only those.
ZFS_LAB ?= /var/tmp/zfs-lab
export ZFS_LAB

.PHONY: fixtures
fixtures: $(ZFS_LAB)/initrd.img
	/usr/bin/python3 -B -m fixtures.lab.make $(NAMES)

$(ZFS_LAB)/initrd.img:
	$(if $(filter 0,$(shell id -u)),,sudo ZFS_LAB=$(ZFS_LAB)) fixtures/lab/setup
