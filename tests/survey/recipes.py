"""Runs in the guest: pools whose geometry, properties and history are drawn from a seed, named KIND-SEED."""
import functools
import itertools
import random
import shutil
import sys
import time
from pathlib import Path

from fixtures.lab import guest
from fixtures.lab.commands import run, text
from fixtures.lab.datasets import KIB, MIB, FileSystem, Volume
from fixtures.lab.pool import Lab

from .churn import Churn


def vdev(chance: random.Random, kinds: str) -> str:
    parity = chance.randint(1, 3)
    match chance.choice(kinds.split()):
        case "mirror":
            return f"mirror {chance.randint(2, 3)}"
        case "raidz":
            return f"raidz{parity} {chance.randint(parity + 2, parity + 8)}"
        case "draid":
            data, spares = chance.randint(2, 6), chance.randint(0, 2)
            children = data + parity + spares + chance.randint(0, 3)
            return f"draid{parity}:{data}d:{children}c:{spares}s {children}"
    return "1"


def properties(chance: random.Random) -> dict[str, object]:
    choices = {"compression": "off on lz4 lz4 zstd zstd-fast gzip-1 lzjb zle", "xattr": "sa dir",
               "recordsize": "512 4K 16K 128K 128K 128K 1M", "dnodesize": "legacy legacy auto 2k",
               "checksum": "on on on sha256 sha512 skein edonr blake3", "copies": "1 1 1 2",
               "redundant_metadata": "all all most", "dedup": "off off off on"}
    return {name: chance.choice(values.split()) for name, values in choices.items()}


def create(lab: Lab, chance: random.Random, vdevs: list[str]) -> FileSystem:
    numbers = itertools.count()
    lab.truth["groups"] = [
        {"disks": list(itertools.islice(numbers, width)), "redundancy": int(top[5]) if "raid" in top else width - 1}
        for top in vdevs for width in [int(top.split()[-1])]]
    return lab.create(" ".join(vdevs), ashift=chance.choice([9, 9, 12, 12, 12, 13]),
                      disk_mib=chance.choice([300, 411, 1024, 2048] if len(vdevs[0]) < 9 else [130, 200, 257]),
                      compression=chance.choice(["off", "on"]))


def file_system(lab: Lab, chance: random.Random, name: str) -> Churn:
    secret = {"encryption": "on", **lab.hex_key(name)} if chance.random() < 0.2 else {}
    return Churn(lab.file_system(f"tank/{name}", **properties(chance), **secret), chance)


def volume(lab: Lab, churn: Churn, name: str) -> Volume:
    made = lab.volume(f"tank/{name}", 8 * MIB, volblocksize=churn.chance.choice(["4K", "16K", "64K"]),
                      compression=churn.chance.choice(["off", "lz4", "zstd"]))
    for _ in range(5):
        made.write(churn.chance.randrange(6 * MIB), churn.content(churn.size()))
    return made


def reshape(lab: Lab, chance: random.Random, first: str) -> None:
    """Changes the first vdev, and records which disks it then has and how many it can spare."""
    lab.sync()
    lab.tune(zfs_txg_timeout=1, zfs_scrub_after_expand=0)
    group = lab.truth["groups"][0]
    if first.startswith("raidz"):
        group["disks"].append(lab.disk_count)
        attach = f"tank {first.split()[0]}-0 {lab.new_disk()}"
        if chance.random() < 0.5:
            run(f"zpool attach -w {attach}")
            return
        lab.truth["expanding"] = True
        lab.tune(raidz_expand_max_reflow_bytes=chance.randint(100, 900) * KIB, raidz_expand_max_copy_bytes=16 * KIB)
        with lab.syncing():
            run(f"zpool attach {attach}")
            time.sleep(4)
    elif first.startswith("draid") and ":0s" not in first:
        gone = group["disks"].pop(chance.randrange(len(group["disks"])))
        run(f"zpool offline tank {lab.disk(gone)}")
        run(f"zpool replace -w tank {lab.disk(gone)} {first[:6]}-0-0")
        lab.disk(gone).unlink()
        group["redundancy"] //= 2  # A disk may now hold two columns of one row.
    elif first.startswith("mirror") and chance.random() < 0.5:
        run(f"zpool offline tank {lab.disk(group['disks'].pop(chance.randrange(2)))}")
        group["redundancy"] -= 1
    elif "raid" not in lab.truth["layout"]:
        lab.tune(zfs_remove_max_segment=chance.choice([32 * KIB, 16 * MIB]))
        leaving, group["disks"] = group["disks"], [lab.disk_count + number for number in group["disks"]]
        run(f"zpool add -f -o ashift={lab.truth['ashift']} tank {lab.vdevs(first)}")
        run(f"zpool remove -w tank {lab.disk(0) if first == '1' else 'mirror-0'}")
        for number in leaving:
            lab.disk(number).unlink()


def layout(lab: Lab, chance: random.Random) -> None:
    """Any layout, perhaps expanded, spared, stale or with a vdev removed, and a history with snapshots."""
    kinds = chance.choice(["disk mirror", "raidz", "raidz", "draid", "disk mirror raidz"])
    tops = [vdev(chance, kinds) for _ in range(chance.choice([1, 1, 2]))]
    tops.sort(key=lambda top: top != "1")  # A lone disk after a group would join it.
    create(lab, chance, tops)
    churns = [file_system(lab, chance, name) for name in ("one", "two")]
    volume(lab, churns[0], "vol")
    if chance.random() < 0.2:
        lab.tune(metaslab_force_ganging=32 * KIB, metaslab_force_ganging_pct=30)
    for churn in churns:
        churn.fill("files", chance.randint(5, 40))
    for step in range(2):
        lab.sync()
        for _ in range(40):
            chance.choice(churns).change(may_clone=True)
        if step == 0:
            run("zfs snapshot tank/one@old")
            if chance.random() < 0.6:
                reshape(lab, chance, tops[0])
    run("zfs snapshot tank/one@new")
    lab.record_diff("tank/one@old", "tank/one@new")


def loss(lab: Lab, chance: random.Random) -> None:
    """Something is removed, destroyed, overwritten or rolled back, and the pool lives on."""
    create(lab, chance, [vdev(chance, "disk disk mirror raidz raidz")])
    data = file_system(lab, chance, "data")
    fs, how = data.fs, chance.choice("removed removed destroyed overwritten rolled_back recreated".split())
    lab.truth["checksum"] = text("zfs get -Ho value checksum tank/data").strip()
    data.fill("kept", 10)
    if how == "rolled_back":
        run("zfs snapshot tank/data@safe")
    for _ in range(chance.randint(1, 3)):
        data.fill("project", chance.choice([10, 30, 90]))
        lab.sync()
    for _ in range(chance.choice([0, 0, 30])):
        data.change()
    victims: list[Path | Volume] = [fs / "project"]
    if how == "destroyed":
        victims.append(volume(lab, data, "vol"))
    lab.doom(**{how: victims})
    if how == "removed":
        shutil.rmtree(fs / "project")
    elif how == "overwritten":
        for name in (name for name in data.files if name.startswith("project/")):
            fs.write(name, b"" if chance.random() < 0.5 else data.content(500))
    elif how == "rolled_back":
        run("zfs rollback tank/data@safe")
    elif how == "destroyed":
        run("zfs destroy tank/data")
        run("zfs destroy tank/vol")
    else:
        run("zpool export tank")
        lab.disk_count = 0
        lab.create(lab.truth["layout"], ashift=lab.truth["ashift"], disk_mib=lab.disk_size // MIB)
        return
    lab.sync()
    if chance.random() < 0.4:
        lab.reimport()
        if how != "destroyed" and chance.random() < 0.5:
            data.fill("later", 20)
        else:
            file_system(lab, chance, "new").fill("later", 20)
    if chance.random() < 0.8:
        lab.turn_ring()


def log(lab: Lab, chance: random.Random) -> None:
    """The power fails with a random run of changes in the intent log alone."""
    create(lab, chance, [vdev(chance, "disk mirror raidz draid"), *(["log 1"] if chance.random() < 0.3 else [])])
    churn = file_system(lab, chance, "data")
    run(f"zfs set sync=always logbias={chance.choice(['latency', 'latency', 'throughput'])} tank/data")
    churn.fill("files", 12)
    disk = volume(lab, churn, "vol")
    with open(disk.device, "rb"):  # The last close of a volume ends its log.
        disk.write(0, 4 * KIB)
        lab.freeze()
        for _ in range(80):
            churn.change(may_clone=True)
        for _ in range(8):
            disk.discard(chance.randrange(1500) * 4 * KIB, chance.randint(1, 100) * 4 * KIB)
            disk.write(chance.randrange(6 * MIB), churn.content(churn.size()))


def main() -> None:
    for name in sys.argv[1:]:
        recipe = {"layout": layout, "loss": loss, "log": log}[name.split("-")[0]]
        guest.follow(name, functools.partial(recipe, chance=random.Random(name)), str(recipe.__doc__))


if __name__ == "__main__":
    main()
