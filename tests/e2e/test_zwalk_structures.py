"""labels, uberblocks, object, zap, block, inspect and trace, against what zdb printed for the same images."""
import re
from datetime import datetime

import pytest

from support import DATA_START, Disk, pattern, zwalk

ZDB_POINTER = re.compile(r"((?:DVA\[\d\]=<\S+> )+)\[L(\d+) [^]]*\] (\S+) (\S+) .*size=(\w+)L/(\w+)P "
                         r"birth=(\d+)L/(\d+)P fill=(\d+) cksum=(\S+)")


def pointer_in(line):
    dvas, level, checksum, compression, lsize, psize, birth, physical, fill, words = ZDB_POINTER.search(line).groups()
    return ([dva for dva in re.findall(r"<(\S+)>", dvas) if not dva.endswith(":0")], int(level), checksum,
            compression.replace("uncompressed", "off"), int(lsize, 16), int(psize, 16), int(birth), int(physical),
            int(fill), words)


def pointer_of(ours):
    return ([dva["dva"] for dva in ours["dvas"]], *(ours[key] for key in (
        "level", "checksum_type", "compression", "lsize", "psize", "birth", "physical_birth", "fill", "checksum")))


def zdb_objects(text):
    """Maps each object's number to zdb's text about it."""
    parts = re.split(r"\n +Object +lvl .*\n", text)[1:]
    return {int(part.split()[0]): part for part in parts}


def flat_pairs(config):
    for key, value in config.items():
        if isinstance(value, dict):
            yield from flat_pairs(value)
        elif isinstance(value, list):
            yield from (pair for child in value for pair in flat_pairs(child))
        elif value is not True:
            yield key, str(value)


def inspect(source, address, *flags):
    return zwalk("inspect", source, "--address", address, *flags, "--json").json()


@pytest.mark.parametrize("name", ["basic", "raidz2"])
def test_labels_hold_what_zdb_prints(image, name):
    device, = zwalk("labels", image(name).disks[0], "--json").json()["devices"]
    printed = re.findall(r"^ +(\w+): '?(.*?)'?$", image(name).truth["zdb"]["labels"], re.M)
    assert [label["offset"] for label in device["labels"]] == image(name).disks[0].label_offsets()
    for label in device["labels"]:
        assert list(flat_pairs(label["config"])) == printed


def test_uberblocks_hold_what_zdb_prints(image):
    basic = image("basic")
    printed = re.findall(r"txg = (\d+)\n\tguid_sum = (\d+)\n\ttimestamp = (\d+).*\n\tbp = (DVA.*)",
                         basic.truth["zdb"]["uberblocks"])
    listed = zwalk("uberblocks", basic, "--json").json()["uberblocks"]
    assert [(row["txg"], row["guid_sum"], datetime.fromisoformat(row["timestamp"]).timestamp(),
             pointer_of(row["rootbp"])) for row in listed] == \
        sorted(((int(txg), guids, int(time), pointer_in(pointer))
                for txg, guids, time, pointer in set(printed)), reverse=True)
    assert [row["in_use"] for row in listed] == [True] + [False] * (len(listed) - 1)


def test_labels_and_uberblocks_need_no_pool_that_opens(image_copy):
    hurt = image_copy("basic")
    disk = hurt.disks[0]
    newest = zwalk("uberblocks", hurt, "--json").json()["uberblocks"][0]
    disk.noise_all_data()
    disk.zero_labels([1])
    disk.flip(disk.label_offsets()[2] + 20_000)
    disk.flip(newest["copies"][0]["offset"] + 900)
    labels = zwalk("labels", hurt, "--json").json()["devices"][0]["labels"]
    assert [label.get("fault") for label in labels] == [None, "blank", "checksum mismatch", None]
    sound, flipped = zwalk("uberblocks", hurt, "--json").json()["uberblocks"][:2]
    assert [(row["txg"], row["sound"], row["in_use"], [copy["label"] for copy in row["copies"]])
            for row in (sound, flipped)] == [(newest["txg"], True, False, [2, 3]), (newest["txg"], False, False, [0])]


@pytest.mark.parametrize("name, dataset", [("basic", ""), ("basic", "tank"), ("basic", "tank/data"),
                                           ("raidz1", "tank")])
def test_dnodes_and_block_trees_are_those_of_zdb(image, name, dataset):
    printed = zdb_objects(image(name).truth["zdb"][dataset or "mos"])
    listed = zwalk("object", image(name), "--address", f"objset:{dataset}", "--json").json()["objects"]
    assert [row["object"] for row in listed] == sorted(number for number in printed if number > 0)
    for number, text in printed.items():
        if "DVA[0]" not in text.partition("Indirect blocks:")[2]:
            continue
        ours = zwalk("object", image(name), "--address", f"object:{dataset}:{number}", "--json").json()
        assert ours["dnode"]["nlevels"] == int(text.split()[1])
        assert ours["dnode"]["maxblkid"] == int(re.search(r"maxblkid: (\d+)", text)[1])
        tree = re.findall(r"^ +(\w+) +L\d +(DVA.*)", text, re.M)
        assert [(block["offset"], pointer_of(block["blkptr"])) for block in ours["blocks"]
                if block["blkptr"]["kind"] == "block"] == [(int(offset, 16), pointer_in(line)) for offset, line in tree]


def test_dsl_bonus_buffers_are_those_of_zdb(image):
    basic = image("basic")
    compared = set()
    for number, text in zdb_objects(basic.truth["zdb"]["mos"]).items():
        if not re.search("bonus +DSL (directory|dataset)\n", text):
            continue
        bonus = zwalk("object", basic, "--object", number, "--json").json()["bonus"]
        for key, value in re.findall(r"^\t\t(\w*(?:obj|txg|guid|children)) = (\d+)$", text, re.M):
            assert str(bonus[key.replace("parent_dir", "parent")]) == value, (number, key)
            compared.add(key)
    assert {"head_dataset_obj", "parent_dir_obj", "prev_snap_txg", "guid", "userrefs_obj"} <= compared


def test_a_deadlist_leads_to_the_pointers_that_zdb_lists(image):
    basic = image("basic")
    printed = basic.truth["zdb"]["tank"].partition("    Object ")[0]
    head = inspect(basic, "datasets")["datasets"][0]["dsl_dataset_address"]
    address = inspect(basic, head)["bonus"]["deadlist_obj_address"]
    deadlist = zwalk("object", basic, "--address", address, "--json").json()
    entries = sorted(deadlist["entries"], key=lambda entry: entry["mintxg"])
    assert [(str(entry["mintxg"]), entry["value"]) for entry in entries] == \
        re.findall(r"mintxg (\d+) -> obj (\d+)", printed)
    dead = [row["blkptr"] for entry in entries
            for row in zwalk("object", basic, "--address", entry["address"], "--json").json()["entries"]]
    assert sorted(pointer["dvas"][0]["dva"] for pointer in dead if "dvas" in pointer) == \
        sorted(re.findall(r"\tDVA\[0\]=<(\S+)>", printed)) != []


def test_zap_gives_the_master_node_and_directories(image):
    basic = image("basic")
    entries = zwalk("zap", basic, "--dataset", "tank", "--json").json()["entries"]
    printed = re.findall(r"^\t\t(\w+) = (\d+) $", zdb_objects(basic.truth["zdb"]["tank"])[1], re.M)
    assert sorted((entry["name"], entry["value"]) for entry in entries) == sorted(printed) != []
    entries = zwalk("zap", basic, "--dataset", "tank", "--path", "/docs", "--json").json()["entries"]
    assert {"docs/" + entry["name"]: entry["object"] for entry in entries} == \
        {path: file["object"] for path, file in basic.files().items() if path.startswith("docs/")}
    assert "not a ZAP" in zwalk("zap", basic, "--dataset", "tank", "--path", "/big.bin", status=1).err


def test_features_are_those_of_zpool_get(image):
    ours = {row["name"].partition(":")[2]: row["state"] for row in inspect(image("codecs"), "features")["features"]}
    properties = image("codecs").truth["pool_properties"]
    assert ours == {key.removeprefix("feature@"): state for key, state in properties.items()
                    if key.startswith("feature@") and state != "disabled"}


def allocated_sectors(pool):
    return {(row["vdev"], offset) for row in inspect(pool, "metaslabs")["metaslabs"] if row["space_map"]
            for part in inspect(pool, row["address"])["ranges"]
            for offset in range(part["offset"], part["offset"] + part["length"], 512)}


@pytest.mark.parametrize("name", ["basic", "raidz2", "log"])
def test_space_maps_hold_every_block_that_zdb_lists(image, name):
    allocated = allocated_sectors(image(name))
    live = {(vdev, at) for objects in image(name).truth["blocks"].values() for blocks in objects.values()
            for block in blocks for vdev, offset, size in block["dvas"] for at in range(offset, offset + size, 512)}
    assert live and live <= allocated
    assert len(allocated) < 2 * len(live) + 2000


def test_a_draid_space_map_counts_from_the_first_whole_row_of_its_metaslab(image):
    draid = image("draid1")
    copies = [dva for block in inspect(draid, "blocks::0")["blocks"] for dva in block["blkptr"]["dvas"]]
    allocated = allocated_sectors(draid)
    assert {(dva["vdev"], dva["offset"] + within) for dva in copies for within in (0, dva["asize"] - 512)} <= allocated
    assert [row["offset"] for row in inspect(draid, "metaslabs")["metaslabs"][:3]] == [0, 0x1002000, 0x2001000]


def test_a_long_list_comes_in_pages_that_join_up(image):
    directories = image("directories")
    address = f"contents:tank:{directories.files()['large-micro']['object']}"
    whole = inspect(directories, address)["entries"]
    page = inspect(directories, address + "+1")
    assert page["entries"] == whole[1:257]
    assert inspect(directories, page["next_address"])["entries"] == whole[257:513]


def test_every_printed_address_is_accepted(image):
    def addresses(value):
        items = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
        for key, item in items:
            yield from [item] if str(key).endswith("address") or key == "dva" else addresses(item)

    def kind(address):
        return re.sub(r"^(bp|\d):.*|\b[0-9a-f]{2,}\b", lambda found: found[1] or "", address)

    # Of addresses that differ only in their numbers, the first stands for all.
    waiting, kinds = [""], set()
    while waiting:
        address = waiting.pop(0)
        document = zwalk("inspect", image("mirror"), ["--address", address] if address else [], "--json").json()
        for found in addresses(document):
            if kind(found) not in kinds:
                kinds.add(kind(found))
                waiting.append(found)
    assert {address.split(":")[0] for address in kinds} >= {
        "label", "uberblock", "objset", "objects", "object", "blocks", "block", "contents", "metaslab", "bp", "0"}


@pytest.mark.parametrize("name", ["basic", "raidz2"])
def test_every_form_of_a_blocks_address_gives_the_same_bytes(image, name):
    line = re.search(r" L0 (DVA.*)", zdb_objects(image(name).truth["zdb"]["tank"])[0])[1]
    dva, lsize, psize = (pointer_in(line)[index] for index in (0, 4, 5))
    ours = zwalk("block", image(name), "--address", "block:tank:0:0:0", "--json").json()
    forms = [line, ours["blkptr"]["address"], dva[0], dva[1], f"{dva[0].rpartition(':')[0]}:{lsize:x}/{psize:x}"]
    expected = zwalk("block", image(name), "--address", "block:tank:0:0:0", "--as", "bytes").stdout
    assert len(expected) == lsize and ours["dnodes"][0]["dnode"]["type"] == "master_node"
    for form in forms:
        assert zwalk("block", image(name), "--address", form, "--as", "bytes").stdout == expected, form
    assert [zwalk("block", image(name), "--address", form, "--json").json()["integrity"] for form in forms] == \
        2 * ["verified"] + 3 * ["unverified"]


def test_block_decodes_the_way_down_from_an_uberblock(image):
    basic = image("basic")

    def block(pointer, shape):
        return zwalk("block", basic, "--address", pointer["address"], "--as", shape, "--json").json()

    root = zwalk("uberblocks", basic, "--json").json()["uberblocks"][0]["rootbp"]
    indirect = block(root, "objset")["objset"]["meta_dnode"]["blkptr"][0]
    directory = block(block(indirect, "blkptrs")["blkptrs"][0]["blkptr"], "dnodes")["dnodes"][0]["dnode"]
    entries = block(directory["blkptr"][1], "zap")["entries"]
    root_dataset, = [entry["value"] for entry in entries if entry["name"] == "root_dataset"]
    assert root_dataset == re.search(r"root_dataset = (\d+)", basic.truth["zdb"]["mos"])[1]
    assert "not part of a ZAP" in zwalk("block", basic, "--address", root["address"], "--as", "zap", status=1).err


def test_a_damaged_block_is_given_as_found_with_status_3(image_copy):
    hurt = image_copy("basic")
    _, offset, size = hurt.blocks("tank", "big.bin")[0]["dvas"][0]
    hurt.disks[0].noise(DATA_START + offset, 512)
    address = f"block:tank:{hurt.files()['big.bin']['object']}:0:0"
    result = zwalk("block", hurt, "--address", address, "--raw", "--as", "bytes", status=3)
    assert result.stdout == hurt.disks[0].read(DATA_START + offset, size) and "checksum mismatch" in result.err


def test_an_encrypted_block_needs_its_key_but_its_dnode_does_not(image):
    encrypted, dataset = image("encrypted"), "tank/aes-256-gcm/uncompressed"
    locked = zwalk("object", encrypted, "--dataset", dataset, "--object", encrypted.files(dataset)["file"]["object"],
                   "--json").json()
    assert locked["bonus"] == {"encrypted": True}
    flags = ["--address", locked["blocks"][0]["blkptr"]["address"], "--as", "bytes"]
    assert "--key-file" in zwalk("block", encrypted, flags, status=1).err
    plain = zwalk("block", encrypted, flags, "--key-file", encrypted.keys["aes-256-gcm"]).stdout
    assert plain[:5000] == pattern(dataset + "/file", 5000)
    assert dataset.encode() not in zwalk("block", encrypted, flags, "--raw").stdout


def test_trace_names_each_step_and_the_bytes_on_both_sides_of_a_mirror(image):
    mirror = image("mirror")
    dataset, path = next((name, path) for name, truth in mirror.datasets.items() if name == "tank"
                         for path, file in truth["files"].items() if 4096 < file.get("size", 0) < 131072)
    trace = zwalk("trace", mirror, "--dataset", dataset, "--path", path, "--json").json()
    assert [step["step"] for step in trace["steps"]] == [
        "label", "uberblock", "mos", "object_directory", "dsl_dir", "dsl_dataset", "objset", "master_node",
        *["directory"] * (path.count("/") + 1), "file"]
    content = zwalk("cat", mirror, "--dataset", dataset, "--path", path).stdout
    places = trace["blocks"][0]["places"]
    assert {place["device"] for place in places} == set(map(str, mirror.disks))
    assert all(Disk(place["device"]).read(place["offset"], len(content)) == content for place in places)


def test_trace_of_a_snapshot_of_a_child_goes_through_both_maps(image):
    steps = zwalk("trace", image("basic"), "--dataset", "tank/vol@first", "--json").json()["steps"]
    assert [step["step"] for step in steps[4:]] == [
        "dsl_dir", "child_map", "dsl_dir", "dsl_dataset", "snapshot_map", "dsl_dataset", "objset", "volume"]


def test_a_broken_trace_shows_how_far_it_came(image_copy):
    hurt = image_copy("basic")
    hurt.destroy(hurt.blocks("tank", hurt.truth["datasets"]["tank"]["root"]["object"])[0])
    trace = zwalk("trace", hurt, "--dataset", "tank", "--path", "/sbin/hello", "--json", status=1).json()
    assert trace["steps"][-1]["step"] == "master_node"
    assert re.match(r"the way ends at the directory object:tank:\d+: .*checksum mismatch", trace["error"])
