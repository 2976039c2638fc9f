#include "pool/embedded_checksum.hpp"

#include "base/scratch.hpp"

namespace ondisk::zfs {

std::optional<Endian> check_embedded_checksum(ChecksumType type, Bytes block, size_t trailer_offset,
                                              const Checksum& verifier) {
    if (trailer_offset > block.size() || block.size() - trailer_offset < embedded_checksum_size) {
        return std::nullopt;
    }
    const uint8_t* trailer = block.data() + trailer_offset;
    const Endian writer =
        load<uint64_t>(trailer, Endian::big) == embedded_checksum_magic ? Endian::big : Endian::little;
    if (load<uint64_t>(trailer, writer) != embedded_checksum_magic) return std::nullopt;

    const Scratch scratch(block.size());
    const MutableBytes as_summed = scratch.bytes();
    std::memcpy(as_summed.data(), block.data(), block.size());
    Checksum stored{};
    for (size_t word = 0; word < stored.size(); ++word) {
        const size_t at = trailer_offset + 8 + 8 * word;
        stored[word] = load<uint64_t>(block.data() + at, writer);
        store(as_summed.data() + at, verifier[word], writer);
    }
    if (compute_checksum(type, as_summed, writer) != stored) return std::nullopt;
    return writer;
}

}  // namespace ondisk::zfs
