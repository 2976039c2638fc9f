#include <algorithm>

#include "codec/hash.hpp"

namespace ondisk {
namespace {

using ChainingValue = std::array<uint32_t, 8>;
using Lanes4 [[gnu::vector_size(16)]] = uint32_t;
using Lanes8 [[gnu::vector_size(32)]] = uint32_t;
using Lanes16 [[gnu::vector_size(64)]] = uint32_t;

constexpr size_t blake_block_size = 64;
constexpr size_t blake_chunk_size = 1024;
constexpr size_t blake_batch = 16;

enum BlakeFlag : uint32_t { chunk_start = 1, chunk_end = 2, parent_node = 4, root_node = 8, keyed_hash = 16 };

constexpr auto blake_schedule = [] {
    constexpr size_t permutation[] = {2, 6, 3, 10, 7, 0, 4, 13, 1, 11, 12, 5, 9, 14, 15, 8};
    std::array<std::array<size_t, 16>, 7> schedule{};
    for (size_t i = 0; i < 16; ++i) schedule[0][i] = i;
    for (size_t round = 1; round < 7; ++round) {
        for (size_t i = 0; i < 16; ++i) schedule[round][i] = schedule[round - 1][permutation[i]];
    }
    return schedule;
}();

template <typename Word>
[[gnu::always_inline]] inline void blake_stir(Word& sum, const Word& addend, Word& target, int rotation) {
    sum += addend;
    target ^= sum;
    target = (target >> rotation) | (target << (32 - rotation));
}

// Word is one 32-bit word, or a vector that holds the same word of several chunks.
// Blocks are far below 2^32 chunks, so the upper half of the counter is zero.
template <typename Word>
[[gnu::always_inline]] inline void blake_compress(Word* chain, const Word* message, const Word& counter,
                                                  uint32_t length, uint32_t flags) {
    constexpr Word zero{};
    Word v[] = {
        chain[0], chain[1], chain[2],           chain[3],           chain[4],           chain[5],
        chain[6], chain[7], zero + 0x6a09e667U, zero + 0xbb67ae85U, zero + 0x3c6ef372U, zero + 0xa54ff53aU,
        counter,  zero,     zero + length,      zero + flags};
#pragma GCC unroll 7
    for (const auto& order : blake_schedule) {
        // The four columns of the state, then its four diagonals.
#pragma GCC unroll 8
        for (size_t i = 0; i < 8; ++i) {
            const size_t slant = i / 4;
            Word &a = v[i % 4], &b = v[4 + (i + slant) % 4];
            Word &c = v[8 + (i + 2 * slant) % 4], &d = v[12 + (i + 3 * slant) % 4];
            blake_stir<Word>(a, b + message[order[2 * i]], d, 16);
            blake_stir<Word>(c, d, b, 12);
            blake_stir<Word>(a, b + message[order[2 * i + 1]], d, 8);
            blake_stir<Word>(c, d, b, 7);
        }
    }
#pragma GCC unroll 8
    for (size_t i = 0; i < 8; ++i) chain[i] = v[i] ^ v[i + 8];
}

constexpr uint32_t chunk_flags(size_t offset, size_t chunk_size, uint32_t last_flags) {
    return keyed_hash | (offset == 0 ? chunk_start : 0U) |
           (offset + blake_block_size >= chunk_size ? chunk_end | last_flags : 0U);
}

// Hashes blake_batch whole chunks, as many side by side as a vector has lanes.
template <typename Lanes>
[[gnu::always_inline]] inline void hash_batch(const ChainingValue& key, const uint8_t* data, uint32_t first,
                                              ChainingValue* out) {
    constexpr uint32_t width = sizeof(Lanes) / 4;
    for (uint32_t base = 0; base < blake_batch; base += width) {
        Lanes chain[8], message[16]{}, counter{};
        for (size_t i = 0; i < 8; ++i) chain[i] = Lanes{} + key[i];
        for (uint32_t lane = 0; lane < width; ++lane) counter[lane] = first + base + lane;
        for (size_t offset = 0; offset < blake_chunk_size; offset += blake_block_size) {
            for (size_t lane = 0; lane < width; ++lane) {
                const uint8_t* block = data + (base + lane) * blake_chunk_size + offset;
#pragma GCC unroll 16
                for (size_t i = 0; i < 16; ++i)
                    message[i][lane] = load<uint32_t>(block + 4 * i, Endian::little);
            }
            blake_compress(chain, message, counter, blake_block_size,
                           chunk_flags(offset, blake_chunk_size, 0));
        }
        for (size_t i = 0; i < 8 * size_t{width}; ++i) out[base + i / 8][i % 8] = chain[i % 8][i / 8];
    }
}

void batch_portable(const ChainingValue& key, const uint8_t* data, uint32_t first, ChainingValue* out) {
    hash_batch<Lanes4>(key, data, first, out);
}

ONDISK_AVX2 void batch_avx2(const ChainingValue& key, const uint8_t* data, uint32_t first,
                            ChainingValue* out) {
    hash_batch<Lanes8>(key, data, first, out);
}

ONDISK_AVX512 void batch_avx512(const ChainingValue& key, const uint8_t* data, uint32_t first,
                                ChainingValue* out) {
    hash_batch<Lanes16>(key, data, first, out);
}

class BlakeTree {
  public:
    BlakeTree(const Digest256& key, InstructionSet instructions) : instructions_(instructions) {
        for (size_t i = 0; i < 8; ++i) key_[i] = load<uint32_t>(&key[4 * i], Endian::little);
    }

    // The left subtree takes the largest power of two of chunks that leaves something for the right.
    ChainingValue subtree(Bytes data, uint32_t first_chunk, uint32_t flags) const {
        if (data.size() <= blake_chunk_size) return chunk(data, first_chunk, flags);
        if (data.size() == blake_batch * blake_chunk_size) return batch(data, first_chunk, flags);
        const size_t left = std::bit_floor(data.size() - 1);
        const auto middle_chunk = static_cast<uint32_t>(first_chunk + left / blake_chunk_size);
        return parent(subtree(data.first(left), first_chunk, 0), subtree(data.subspan(left), middle_chunk, 0),
                      flags);
    }

  private:
    static void compress(ChainingValue& chain, const uint32_t* message, uint32_t counter, size_t length,
                         uint32_t flags) {
        blake_compress(chain.data(), message, counter, static_cast<uint32_t>(length), flags);
    }

    ChainingValue chunk(Bytes data, uint32_t counter, uint32_t flags) const {
        ChainingValue chain = key_;
        for (size_t offset = 0; offset == 0 || offset < data.size(); offset += blake_block_size) {
            const size_t length = std::min(blake_block_size, data.size() - offset);
            uint8_t block[blake_block_size] = {};
            std::copy_n(data.data() + offset, length, block);
            uint32_t message[16];
            for (size_t i = 0; i < 16; ++i) message[i] = load<uint32_t>(block + 4 * i, Endian::little);
            compress(chain, message, counter, length, chunk_flags(offset, data.size(), flags));
        }
        return chain;
    }

    ChainingValue parent(const ChainingValue& left, const ChainingValue& right, uint32_t flags) const {
        uint32_t message[16];
        std::copy(right.begin(), right.end(), std::copy(left.begin(), left.end(), message));
        ChainingValue chain = key_;
        compress(chain, message, 0, blake_block_size, keyed_hash | parent_node | flags);
        return chain;
    }

    ChainingValue batch(Bytes data, uint32_t first_chunk, uint32_t flags) const {
        constexpr std::array kernels{batch_portable, batch_avx2, batch_avx512};
        ChainingValue level[blake_batch];
        kernels[static_cast<size_t>(instructions_)](key_, data.data(), first_chunk, level);
        for (size_t count = blake_batch / 2; count > 1; count /= 2) {
            for (size_t i = 0; i < count; ++i) level[i] = parent(level[2 * i], level[2 * i + 1], 0);
        }
        return parent(level[0], level[1], flags);
    }

    ChainingValue key_{};
    InstructionSet instructions_;
};

}  // namespace

Digest256 blake3_keyed(const Digest256& key, Bytes data, InstructionSet instructions) {
    const ChainingValue root = BlakeTree(key, instructions).subtree(data, 0, root_node);
    Digest256 digest;
    for (size_t i = 0; i < 8; ++i) store(&digest[4 * i], root[i], Endian::little);
    return digest;
}

}  // namespace ondisk
