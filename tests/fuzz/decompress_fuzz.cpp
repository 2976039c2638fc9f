// Every decompressor: lzjb, zle, and the framing around lz4, gzip and zstd.
#include <algorithm>
#include <cstdlib>

#include "codec/compression.hpp"

using namespace ondisk;

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
    if (size < 2) return 0;
    const size_t room = load<uint16_t>(data, Endian::little);
    const Bytes stored(data + 2, size - 2);
    for (const auto type : {CompressionType::lzjb, CompressionType::zle, CompressionType::lz4,
                            CompressionType::gzip_1, CompressionType::zstd}) {
        // What is made must not depend on what the buffer held before.
        Buffer first(room, 0x00), second(room, 0xff);
        const size_t made = decompress(type, stored, first);
        if (made > room || decompress(type, stored, second) != made) std::abort();
        const bool ours = type == CompressionType::lzjb || type == CompressionType::zle;
        if (ours && !std::equal(first.data(), first.data() + made, second.data())) std::abort();
    }
    Buffer start(room);
    if (expand_lz4_start(stored, start).made > room) std::abort();
    return 0;
}
