#include <algorithm>
#include <cassert>

#include "codec/hash.hpp"

namespace ondisk {
namespace {

using EdonWords = std::array<uint64_t, 8>;
constexpr size_t edon_block_size = 128;

// One of the two Latin squares that define the quasigroup. Each column splits into the three words
// that a sum leaves out and the three rotated sums that are then joined by exclusive or.
struct EdonSquare {
    uint64_t constant;
    int rotations[8];
    size_t left_out[8][3];
    size_t joined[8][3];
};

constexpr EdonSquare edon_left{
    0xaaaaaaaaaaaaaaaa,
    {0, 5, 15, 22, 31, 40, 50, 59},
    {{3, 5, 6}, {2, 5, 6}, {2, 3, 5}, {0, 1, 4}, {0, 4, 7}, {1, 6, 7}, {2, 3, 4}, {0, 1, 7}},
    {{0, 1, 4}, {0, 4, 7}, {1, 6, 7}, {2, 3, 4}, {0, 1, 7}, {3, 5, 6}, {2, 5, 6}, {2, 3, 5}}};

constexpr EdonSquare edon_right{
    0x5555555555555555,
    {0, 10, 19, 29, 36, 44, 48, 55},
    {{3, 4, 6}, {2, 5, 7}, {4, 6, 7}, {0, 1, 5}, {2, 6, 7}, {0, 1, 3}, {0, 3, 4}, {1, 2, 5}},
    {{0, 1, 5}, {2, 6, 7}, {0, 1, 3}, {0, 3, 4}, {1, 2, 5}, {3, 4, 6}, {2, 5, 7}, {4, 6, 7}}};

[[gnu::always_inline]] inline EdonWords edon_permute(const EdonSquare& square, const EdonWords& in) {
    const uint64_t all = in[0] + in[1] + in[2] + in[3] + in[4] + in[5] + in[6] + in[7];
    EdonWords sums, out;
#pragma GCC unroll 8
    for (size_t i = 0; i < 8; ++i) {
        const auto& skip = square.left_out[i];
        sums[i] = std::rotl(all - (in[skip[0]] + in[skip[1]] + in[skip[2]]), square.rotations[i]);
    }
    sums[0] += square.constant;
#pragma GCC unroll 8
    for (size_t i = 0; i < 8; ++i) {
        const auto& join = square.joined[i];
        out[i] = sums[join[0]] ^ sums[join[1]] ^ sums[join[2]];
    }
    return out;
}

EdonWords quasigroup(const EdonWords& x, const EdonWords& y) {
    EdonWords product = edon_permute(edon_left, x);
    const EdonWords other = edon_permute(edon_right, y);
#pragma GCC unroll 8
    for (size_t i = 0; i < 8; ++i) product[i] += other[i];
    return product;
}

EdonWords reversed(const EdonWords& in) { return {in[7], in[6], in[5], in[4], in[3], in[2], in[1], in[0]}; }

class EdonPipe {
  public:
    // It starts as the bytes 0x80 to 0xff, read as big-endian words.
    EdonPipe() {
        for (size_t i = 0; i < 16; ++i) halves_[i / 8][i % 8] = 0x8081828384858687 + i * 0x0808080808080808;
    }

    void absorb(Bytes blocks) {
        assert(blocks.size() % edon_block_size == 0);
        for (size_t at = 0; at < blocks.size(); at += edon_block_size) compress(blocks.data() + at);
    }

    Digest512 digest() const {
        Digest512 digest;
        for (size_t i = 0; i < 8; ++i) store(&digest[8 * i], halves_[1][i], Endian::little);
        return digest;
    }

  private:
    void compress(const uint8_t* block) {
        EdonWords message[2];
        for (size_t i = 0; i < 16; ++i) message[i / 8][i % 8] = load<uint64_t>(block + 8 * i, Endian::little);

        EdonWords x = quasigroup(reversed(message[1]), message[0]);
        EdonWords y = quasigroup(x, message[1]);
        x = quasigroup(halves_[1], x);
        y = quasigroup(x, y);
        x = quasigroup(x, halves_[0]);
        y = quasigroup(y, x);
        x = quasigroup(reversed(message[0]), x);
        y = quasigroup(x, y);
        for (size_t i = 0; i < 8; ++i) {
            halves_[0][i] ^= message[1][i] ^ x[i];
            halves_[1][i] ^= message[0][i] ^ y[i];
        }
    }

    EdonWords halves_[2];
};

}  // namespace

Digest512 edonr512(Bytes prefix, Bytes data) {
    EdonPipe pipe;
    const size_t rest = data.size() % edon_block_size;
    pipe.absorb(prefix);
    pipe.absorb(data.first(data.size() - rest));

    // A one bit, zeros, and the length in bits.
    std::array<uint8_t, 2 * edon_block_size> tail{};
    *std::copy_n(data.last(rest).begin(), rest, tail.begin()) = 0x80;
    const size_t tail_size = round_up(rest + 9, edon_block_size);
    store<uint64_t>(&tail[tail_size - 8], (prefix.size() + data.size()) * 8, Endian::little);
    pipe.absorb(Bytes(tail).first(tail_size));
    return pipe.digest();
}

}  // namespace ondisk
