#include <algorithm>
#include <cassert>

#include "codec/hash.hpp"

namespace ondisk {
namespace {

using SkeinState = std::array<uint64_t, 8>;
constexpr size_t skein_block_size = 64;

enum class SkeinInput : uint8_t { key = 0, configuration = 4, message = 48, output = 63 };

constexpr int threefish_rotations[8][4] = {{46, 36, 19, 37}, {33, 27, 14, 42}, {17, 49, 36, 39},
                                           {44, 9, 54, 56},  {39, 30, 34, 24}, {13, 50, 10, 17},
                                           {25, 29, 39, 43}, {8, 35, 56, 22}};

// The word permutation has order four, so the words stay in place and each round pairs them anew.
constexpr size_t threefish_pairings[4][8] = {
    {0, 1, 2, 3, 4, 5, 6, 7}, {2, 1, 4, 7, 6, 5, 0, 3}, {4, 1, 6, 3, 0, 5, 2, 7}, {6, 1, 0, 7, 2, 5, 4, 3}};

SkeinState threefish(const SkeinState& key, uint64_t position, uint64_t flags, SkeinState words) {
    uint64_t keys[9] = {};
    keys[8] = 0x1bd11bdaa9fc1a22;
    for (size_t i = 0; i < 8; ++i) keys[8] ^= keys[i] = key[i];
    const uint64_t tweaks[] = {position, flags, position ^ flags};

#pragma GCC unroll 19
    for (size_t subkey = 0; subkey <= 18; ++subkey) {
#pragma GCC unroll 8
        for (size_t i = 0; i < 8; ++i) words[i] += keys[(subkey + i) % 9];
        words[5] += tweaks[subkey % 3];
        words[6] += tweaks[(subkey + 1) % 3];
        words[7] += subkey;
        if (subkey == 18) break;
#pragma GCC unroll 16
        for (size_t mix = 0; mix < 16; ++mix) {
            const size_t round = mix / 4, pair = mix % 4;
            uint64_t& first = words[threefish_pairings[round][2 * pair]];
            uint64_t& second = words[threefish_pairings[round][2 * pair + 1]];
            first += second;
            second = std::rotl(second, threefish_rotations[subkey % 2 * 4 + round][pair]) ^ first;
        }
    }
    return words;
}

// Unique Block Iteration: chains one whole input into the state.
void skein_absorb(SkeinState& state, SkeinInput kind, Bytes input) {
    size_t done = 0;
    do {
        uint64_t flags = uint64_t{static_cast<uint8_t>(kind)} << 56;
        if (done == 0) flags |= uint64_t{1} << 62;
        const uint8_t* block = input.data() + done;
        uint8_t padded[skein_block_size];
        if (const size_t left = input.size() - done; left <= skein_block_size) {
            std::fill(std::copy_n(block, left, padded), std::end(padded), 0);
            block = padded;
            flags |= uint64_t{1} << 63;
        }
        done = std::min(done + skein_block_size, input.size());

        SkeinState words;
        for (size_t i = 0; i < 8; ++i) words[i] = load<uint64_t>(block + 8 * i, Endian::little);
        state = threefish(state, done, flags, words);
        for (size_t i = 0; i < 8; ++i) state[i] ^= words[i];
    } while (done < input.size());
}

}  // namespace

void skein512(Bytes key, Bytes data, MutableBytes digest) {
    assert(digest.size() <= skein_block_size);
    std::array<uint8_t, 32> configuration{'S', 'H', 'A', '3', 1};
    store<uint64_t>(&configuration[8], digest.size() * 8, Endian::little);

    SkeinState state{};
    if (!key.empty()) skein_absorb(state, SkeinInput::key, key);
    skein_absorb(state, SkeinInput::configuration, configuration);
    skein_absorb(state, SkeinInput::message, data);
    skein_absorb(state, SkeinInput::output, std::array<uint8_t, 8>{});
    for (size_t i = 0; i < digest.size(); ++i) digest[i] = static_cast<uint8_t>(state[i / 8] >> (i % 8 * 8));
}

}  // namespace ondisk
