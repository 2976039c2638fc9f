"""zwalk capacity against what zpool list and zfs list said."""
import pytest

from support import fixture_names, zwalk

LAYOUTS = [name for name in fixture_names()
           if name.startswith(("raidz", "draid", "mirror", "stripe", "classes", "expanded", "removed"))]


def plan(layout, disk_size, *flags, **options):
    return zwalk("capacity", "--layout", layout, "--disk-size", disk_size, flags, **options)


@pytest.mark.parametrize("name", [*LAYOUTS, "records"])
def test_pool_agrees_with_zfs_to_the_byte(image, name):
    found = zwalk("capacity", image(name), "--json").json()
    assert {field: found[field] for field in ("size", "usable")} == image(name).truth["capacity"]


@pytest.mark.parametrize("name", [name for name in LAYOUTS if name.startswith(("raidz2", "raidz3", "draid"))])
def test_plan_agrees_with_the_pool_that_zfs_made_of_it(image, name):
    pool = image(name)
    vdev, = zwalk("capacity", pool, "--json").json()["vdevs"]
    found = plan(vdev["layout"], pool.disks[0].size, "--ashift", vdev["ashift"], "--json").json()
    assert {field: found[field] for field in ("size", "usable")} == pool.truth["capacity"]


def test_what_a_checkpoint_holds_is_not_usable(image):
    pool = image("lineage")
    # ZFS was asked before the export, whose transactions add to what the checkpoint holds.
    txgs = [uberblock["txg"] for uberblock in zwalk("uberblocks", pool, "--json").json()["uberblocks"]]
    answers = [zwalk("capacity", pool, "--txg", txg, "--json").json() for txg in txgs[:5]]
    held = {found["usable"]: step["bytes"] for found in answers for step in found["steps"]
            if step["step"] == "checkpoint"}
    assert held[pool.truth["capacity"]["usable"]] == int(pool.truth["pool_properties"]["checkpoint"])


def test_large_raidz_has_the_published_figures():
    found = plan("raidz2:7", 17997852430336, "--vdevs", 2, "--ashift", 12, "--json").json()
    assert (found["size"], found["usable"]) == (251959961452544, 167671832248320)
    assert [found["vdevs"][1][field] for field in ("asize", "metaslab_count", "deflate_ratio")] == \
        [125984933150720, 7333, 341]


def test_large_draid_has_the_published_figures():
    assert plan("draid2:5d:20c:1s", "8TB", "--vdevs", 2, "--ashift", 12, "--json").json()["usable"] == 198162125370816


def test_small_records_cost_padding_but_do_not_change_what_zfs_reports():
    usual, small = (plan("raidz2:7", "1TB", "--recordsize", size, "--json").json() for size in ("128K", "4K"))
    assert small["usable"] == usual["usable"]
    assert small["effective"] == pytest.approx(usual["effective"] / 2, rel=1e-6)
    assert "32 data, 14 parity and 2 padding sectors" in plan("raidz2:7", "1TB").out


@pytest.mark.parametrize("text, size", [("2TB", 2 * 10**12), ("2T", 2 << 40), ("2 TiB", 2 << 40),
                                        ("1.92tb", 192 * 10**10), (" 500000000\r\n", 500000000)])
def test_disk_sizes_are_read_as_people_write_them(text, size):
    assert plan("mirror", text, "--json").json()["vdevs"][0]["steps"][0]["bytes"] == size


@pytest.mark.parametrize("arguments, cause", [
    (["--layout", "raidz2:2", "--disk-size", "1T"], "too few disks"),
    (["--layout", "raidz4:9", "--disk-size", "1T"], "parity is 1, 2 or 3"),
    (["--layout", "raid5:3", "--disk-size", "1T"], "type is unknown"),
    (["--layout", "draid2:5d", "--disk-size", "1T"], "how many disks"),
    (["--layout", "raidz:3"], "needs --disk-size"),
    (["--layout", "disk", "--disk-size", "1,5TB"], "takes a size"),
    (["--layout", "disk", "--disk-size", "18"], "under 64 MiB"),
    (["--layout", "raidz:200", "--disk-size", "1E"], "larger than 8 EiB"),
    (["--layout", "disk", "--disk-size", "1T", "--recordsize", "100K"], "power of two"),
    ([], "name the devices"),
])
def test_impossible_plan_is_wrong_usage_with_its_cause(arguments, cause):
    assert cause in zwalk("capacity", arguments, status=2).err
