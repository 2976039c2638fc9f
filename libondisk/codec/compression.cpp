#include "codec/compression.hpp"

#define ZSTD_STATIC_LINKING_ONLY  // Only for the name of the parameter that selects magicless frames.
#include <libdeflate.h>
#include <lz4.h>
#include <zstd.h>

#include <algorithm>
#include <array>
#include <climits>
#include <memory>
#include <new>

namespace ondisk {
namespace {

// Repeats `length` bytes from `distance` back. Whole words may spill into the `room` that follows.
void copy_match(uint8_t* to, size_t distance, size_t length, size_t room) {
    const uint8_t* from = to - distance;
    if (distance >= 8 && room >= length + 8) {
        for (size_t i = 0; i < length; i += 8) std::memcpy(to + i, from + i, 8);
    } else if (distance == 1) {
        std::memset(to, *from, length);
    } else {
        for (size_t i = 0; i < length; ++i) to[i] = from[i];
    }
}

// A control byte describes the next eight items, lowest bit first: 0 for a literal byte, 1 for a match
// of two bytes, which hold six bits of length less three and ten bits of distance.
size_t expand_lzjb(Bytes stored, MutableBytes out) {
    size_t used = 0, made = 0;
    for (unsigned control = 1; used < stored.size() && made < out.size();) {
        if (control == 1) {
            control = 0x100U | stored[used++];
            continue;
        }
        if ((control & 1) == 0) {
            out[made++] = stored[used++];
        } else {
            if (stored.size() - used < 2) break;
            const size_t match = load<uint16_t>(&stored[used], Endian::big);
            const size_t distance = match & 0x3ff, room = out.size() - made;
            if (distance == 0 || distance > made) return 0;
            const size_t length = std::min((match >> 10) + 3, room);
            copy_match(&out[made], distance, length, room);
            used += 2;
            made += length;
        }
        control >>= 1;
    }
    return made;
}

// A byte n below 64 comes before n + 1 literal bytes; any other stands for n - 63 zeros.
size_t expand_zle(Bytes stored, MutableBytes out) {
    size_t used = 0, made = 0;
    while (used < stored.size() && made < out.size()) {
        const size_t code = stored[used++];
        const bool literal = code < 64;
        const size_t length = literal ? code + 1 : code - 63;
        if (length > out.size() - made) return 0;
        if (literal) {
            if (length > stored.size() - used) break;
            std::memcpy(&out[made], &stored[used], length);
            used += length;
        } else {
            std::memset(&out[made], 0, length);
        }
        made += length;
    }
    return made;
}

// lz4 and zstd blocks start with the big-endian length of what follows their header.
Bytes counted_payload(Bytes stored, size_t header_size) {
    if (stored.size() < header_size) return {};
    const size_t length = load<uint32_t>(stored.data(), Endian::big);
    return length <= stored.size() - header_size ? stored.subspan(header_size, length) : Bytes();
}

size_t expand_lz4(Bytes stored, MutableBytes out) {
    const Bytes payload = counted_payload(stored, 4);
    if (payload.empty() || payload.size() > INT_MAX) return 0;
    const int made = LZ4_decompress_safe(as_text(payload).data(), reinterpret_cast<char*>(out.data()),
                                         static_cast<int>(payload.size()),
                                         static_cast<int>(std::min<size_t>(out.size(), INT_MAX)));
    return made < 0 ? 0 : static_cast<size_t>(made);
}

struct FreeDecompressor {
    void operator()(ZSTD_DCtx* context) const { ZSTD_freeDCtx(context); }
    void operator()(libdeflate_decompressor* context) const { libdeflate_free_decompressor(context); }
};

ZSTD_DCtx* thread_zstd_context() {
    thread_local std::unique_ptr<ZSTD_DCtx, FreeDecompressor> context;
    if (!context) {
        context.reset(ZSTD_createDCtx());
        if (!context) throw std::bad_alloc();
        ZSTD_DCtx_setParameter(context.get(), ZSTD_d_format, ZSTD_f_zstd1_magicless);
    }
    return context.get();
}

// The header's second word holds a version and a level, in an order that depends on the platform that
// wrote it. Decoding needs neither, so every variant reads alike.
size_t expand_zstd(Bytes stored, MutableBytes out) {
    const Bytes payload = counted_payload(stored, 8);
    if (payload.empty()) return 0;
    const size_t made =
        ZSTD_decompressDCtx(thread_zstd_context(), out.data(), out.size(), payload.data(), payload.size());
    return ZSTD_isError(made) != 0 ? 0 : made;
}

// Despite the name, the stream is in zlib's format.
size_t expand_gzip(Bytes stored, MutableBytes out) {
    thread_local std::unique_ptr<libdeflate_decompressor, FreeDecompressor> context;
    if (!context) context.reset(libdeflate_alloc_decompressor());
    if (!context) throw std::bad_alloc();
    size_t used = 0, made = 0;
    const auto result = libdeflate_zlib_decompress_ex(context.get(), stored.data(), stored.size(), out.data(),
                                                      out.size(), &used, &made);
    return result == LIBDEFLATE_SUCCESS ? made : 0;
}

}  // namespace

std::string_view compression_name(CompressionType type) {
    constexpr std::array names{"inherit", "on",     "off",    "lzjb",   "empty",  "gzip-1",
                               "gzip-2",  "gzip-3", "gzip-4", "gzip-5", "gzip-6", "gzip-7",
                               "gzip-8",  "gzip-9", "zle",    "lz4",    "zstd"};
    const auto index = static_cast<size_t>(type);
    return index < names.size() ? names[index] : "unknown";
}

Lz4Start expand_lz4_start(Bytes stream, MutableBytes out) {
    size_t at = 0;
    size_t made = 0;
    const auto length_from = [&](size_t nibble) {
        size_t length = nibble;
        for (bool more = nibble == 15; more && at < stream.size(); more = stream[at++] == 255)
            length += stream[at];
        return length;
    };
    while (at < stream.size() && made < out.size()) {
        const uint8_t token = stream[at++];
        const size_t literals = length_from(token >> 4U);
        const size_t taken = std::min({literals, stream.size() - at, out.size() - made});
        std::copy_n(stream.data() + at, taken, out.data() + made);
        at += literals;
        made += taken;
        if (at + 2 > stream.size() || made == out.size()) break;
        const size_t distance = load<uint16_t>(stream.data() + at, Endian::little);
        at += 2;
        if (distance == 0 || distance > made) return {made, true};
        for (const size_t end = std::min(made + length_from(token & 15U) + 4, out.size()); made < end; ++made)
            out[made] = out[made - distance];
    }
    return {made};
}

size_t decompress(CompressionType type, Bytes stored, MutableBytes out) {
    if (stored.empty() || out.empty()) return 0;
    switch (type) {
        case CompressionType::off: {
            const size_t length = std::min(stored.size(), out.size());
            std::memmove(out.data(), stored.data(), length);
            return length;
        }
        case CompressionType::lzjb:
            return expand_lzjb(stored, out);
        case CompressionType::zle:
            return expand_zle(stored, out);
        case CompressionType::lz4:
            return expand_lz4(stored, out);
        case CompressionType::zstd:
            return expand_zstd(stored, out);
        default:
            const bool gzip = type >= CompressionType::gzip_1 && type <= CompressionType::gzip_9;
            return gzip ? expand_gzip(stored, out) : 0;
    }
}

}  // namespace ondisk
