"""Changes a pool's structures and mends every checksum above them, to show the programs what no ZFS writes.

It handles a little-endian pool on one 64 MiB disk with 4 KiB sectors, LZ4 and fletcher4. Each `change` is called
with a bytearray to alter in place.
"""
import ctypes
import hashlib
import itertools
import struct

from .images import DATA_START

POINTER_SIZE, DNODE_SIZE, DNODE_HEADER_SIZE = 128, 512, 64
UBERBLOCK_SIZE, RING_OFFSET, ROOT_POINTER_OFFSET = 4096, 128 << 10, 40
DATASET_POINTER_OFFSET = DNODE_HEADER_SIZE + POINTER_SIZE + 128
UNUSED_SPACE = 36 << 20
UNCOMPRESSED, LZ4, FLETCHER4 = 2, 15, 7


def bits(word, first, count):
    return word >> first & (1 << count) - 1


def fletcher4(data):
    sums, result = struct.unpack(f"<{len(data) // 4}I", data), []
    for _ in range(4):
        sums = list(itertools.accumulate(sums))
        result.append(sums[-1] % 2**64)
    return result


def decompress(data, size):
    output = ctypes.create_string_buffer(size)
    assert ctypes.CDLL("liblz4.so.1").LZ4_decompress_safe(data[4:], output, int.from_bytes(data[:4], "big"), size) > 0
    return output.raw


class Forger:
    def __init__(self, image):
        [self.disk], self.truth, self.free = image.disks, image.truth, UNUSED_SPACE

    def read(self, pointer):
        words = struct.unpack("<16Q", pointer)
        if bits(words[6], 39, 1):
            return decompress(bytes(pointer[:48] + pointer[56:80] + pointer[88:]), bits(words[6], 0, 25) + 1)
        data = self.disk.read(DATA_START + (words[1] << 9), bits(words[6], 16, 16) + 1 << 9)
        return decompress(data, bits(words[6], 0, 16) + 1 << 9) if bits(words[6], 32, 7) == LZ4 else data

    def write(self, data, like, level=None):
        """Stores a block in unused space. Returns its pointer, with the type and birth of the pointer `like`."""
        words = struct.unpack("<16Q", like)
        sectors, allocated = len(data) >> 9, len(data) + -len(data) % 4096
        properties = (1 << 63 | (bits(words[6], 56, 5) if level is None else level) << 56 | bits(words[6], 48, 8) << 48
                      | FLETCHER4 << 40 | UNCOMPRESSED << 32 | sectors - 1 << 16 | sectors - 1)
        offset, self.free = self.free, self.free + allocated
        self.disk.write(DATA_START + offset, data)
        fill = 1 if bits(words[6], 39, 1) else words[11]
        return struct.pack("<16Q", allocated >> 9, offset >> 9, 0, 0, 0, 0, properties, 0, 0, 0, words[10], fill,
                           *fletcher4(data))

    def follow(self, holder, offset, change):
        """Changes the block that the pointer at that offset names."""
        pointer = holder[offset:offset + POINTER_SIZE]
        data = bytearray(self.read(pointer))
        change(data)
        holder[offset:offset + POINTER_SIZE] = self.write(data, pointer)

    def descend(self, dnode, block_id, change):
        """Changes one data block of the object that `dnode` describes."""
        shift, levels = dnode[1] - 7, dnode[2]

        def step(holder, first, level):
            offset = first + bits(block_id, shift * level, shift) * POINTER_SIZE
            self.follow(holder, offset, (lambda child: step(child, 0, level - 1)) if level else change)

        step(dnode, DNODE_HEADER_SIZE, levels - 1)

    def uberblock(self, change):
        for label in self.disk.label_offsets():
            offset = label + RING_OFFSET + self.truth["txg"] % 32 * UBERBLOCK_SIZE
            block = bytearray(self.disk.read(offset, UBERBLOCK_SIZE))
            if label == 0:
                change(block)
                body = block[:-32]
            hashed = hashlib.sha256(body + struct.pack("<4Q", offset, 0, 0, 0)).digest()
            self.disk.write(offset, body + struct.pack("<4Q", *struct.unpack(">4Q", hashed)))

    def object_set(self, dataset, change):
        """The dataset "mos" is the pool's own object set."""
        if dataset == "mos":
            self.uberblock(lambda block: self.follow(block, ROOT_POINTER_OFFSET, change))
        else:
            number = int(self.truth["datasets"][dataset]["properties"]["objsetid"]["value"])
            self.dnode("mos", number, lambda dnode: self.follow(dnode, DATASET_POINTER_OFFSET, change))

    def dnode(self, dataset, number, change):
        def in_block(block):
            span = slice(number % 32 * DNODE_SIZE, (number % 32 + 1) * DNODE_SIZE)
            dnode = block[span]
            change(dnode)
            block[span] = dnode

        self.object_set(dataset, lambda object_set: self.descend(object_set, number // 32, in_block))

    def block(self, dataset, number, block_id, change):
        self.dnode(dataset, number, lambda dnode: self.descend(dnode, block_id, change))
