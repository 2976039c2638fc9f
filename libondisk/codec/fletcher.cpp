#include "codec/fletcher.hpp"

// Fletcher4 is linear: the word that is r-th from the end adds itself to the four sums with the
// weights 1, r, r(r+1)/2 and r(r+1)(r+2)/6. The vector code and the bit repair both rest on that.

namespace ondisk {
namespace {

using Words2 [[gnu::vector_size(16)]] = uint64_t;
using Words4 [[gnu::vector_size(32)]] = uint64_t;
using Words8 [[gnu::vector_size(64)]] = uint64_t;

// Modulo 2^64, for any place in a block of up to 2^40 words.
constexpr Checksum fletcher_weights(int64_t place) {
    const __int128_t r = place;
    return {1, static_cast<uint64_t>(r), static_cast<uint64_t>(r * (r + 1) / 2),
            static_cast<uint64_t>(r * (r + 1) * (r + 2) / 6)};
}

// The t-th word from the end of lane j is at place t * lanes - j of the block. Its weights there, as
// polynomials in t, are combinations of the lane's own weights, and the factors are their backward
// differences at t = 0. The result is indexed by lane, lane sum and block sum.
template <size_t lanes>
constexpr auto lane_factors() {
    std::array<std::array<Checksum, 4>, lanes> factors{};
    for (size_t lane = 0; lane < lanes; ++lane) {
        auto& table = factors[lane];
        for (size_t t = 0; t < 4; ++t) table[t] = fletcher_weights(-static_cast<int64_t>(t * lanes + lane));
        for (size_t order = 1; order < 4; ++order) {
            for (size_t t = 3; t >= order; --t) {
                for (size_t sum = 0; sum < 4; ++sum) table[t][sum] = table[t - 1][sum] - table[t][sum];
            }
        }
    }
    return factors;
}

template <typename Vector>
struct RunningSums {
    Vector a{}, b{}, c{}, d{};

    [[gnu::always_inline]] void add(const Vector& words) {
        a += words;
        b += a;
        c += b;
        d += c;
    }
};

// Each 64-bit element holds two words. Summing the elements whole and their upper halves apart
// spares a widening step: the sums of the lower halves follow by subtraction.
template <typename Vector, bool swapped>
[[gnu::always_inline]] inline Checksum sum_vectors(Bytes data) {
    RunningSums<Vector> whole, upper;
    for (const uint8_t *at = data.data(), *end = at + data.size(); at != end; at += sizeof(Vector)) {
        Vector words;
        std::memcpy(&words, at, sizeof words);
        if constexpr (swapped) {
            words = ((words & 0x00ff00ff00ff00ffU) << 8) | ((words >> 8) & 0x00ff00ff00ff00ffU);
            words = ((words & 0x0000ffff0000ffffU) << 16) | ((words >> 16) & 0x0000ffff0000ffffU);
        }
        whole.add(words);
        upper.add(words >> 32);
    }

    static constexpr auto factors = lane_factors<sizeof(Vector) / 4>();
    constexpr size_t upper_lane = host_endian == Endian::little ? 1 : 0;
    const Vector wholes[] = {whole.a, whole.b, whole.c, whole.d};
    const Vector uppers[] = {upper.a, upper.b, upper.c, upper.d};
    Checksum total{};
    for (size_t element = 0; element < sizeof(Vector) / 8; ++element) {
        for (size_t order = 0; order < 4; ++order) {
            const uint64_t high = uppers[order][element];
            const uint64_t low = wholes[order][element] - (high << 32);
            for (size_t sum = order; sum < 4; ++sum) {
                total[sum] += high * factors[2 * element + upper_lane][order][sum] +
                              low * factors[2 * element + 1 - upper_lane][order][sum];
            }
        }
    }
    return total;
}

Checksum sum_portable(Bytes data, bool swapped) {
    return swapped ? sum_vectors<Words2, true>(data) : sum_vectors<Words2, false>(data);
}

ONDISK_AVX2 Checksum sum_avx2(Bytes data, bool swapped) {
    return swapped ? sum_vectors<Words4, true>(data) : sum_vectors<Words4, false>(data);
}

ONDISK_AVX512 Checksum sum_avx512(Bytes data, bool swapped) {
    return swapped ? sum_vectors<Words8, true>(data) : sum_vectors<Words8, false>(data);
}

}  // namespace

Checksum fletcher2(Bytes data, Endian writer) {
    RunningSums<uint64_t> even, odd;
    for (size_t at = 0; at + 16 <= data.size(); at += 16) {
        even.add(load<uint64_t>(data.data() + at, writer));
        odd.add(load<uint64_t>(data.data() + at + 8, writer));
    }
    return {even.a, odd.a, even.b, odd.b};
}

Checksum fletcher4(Bytes data, Endian writer, InstructionSet instructions) {
    constexpr std::array kernels{sum_portable, sum_avx2, sum_avx512};
    const size_t bulk = round_down(data.size(), sizeof(Words8));
    const Checksum head = kernels[static_cast<size_t>(instructions)](data.first(bulk), writer != host_endian);
    RunningSums<uint64_t> sums{head[0], head[1], head[2], head[3]};
    for (size_t at = bulk; at + 4 <= data.size(); at += 4) sums.add(load<uint32_t>(data.data() + at, writer));
    return {sums.a, sums.b, sums.c, sums.d};
}

std::optional<uint64_t> find_flipped_bit(Bytes data, Endian writer, const Checksum& expected) {
    const Checksum found = fletcher4(data, writer);
    const uint64_t change = expected[0] - found[0];
    const bool was_cleared = static_cast<int64_t>(change) > 0;
    const uint64_t mask = was_cleared ? change : -change;
    if (!std::has_single_bit(mask) || mask > UINT32_MAX) return std::nullopt;

    // Below 2^32 words the second sum cannot wrap, so it allows one place only.
    const uint64_t place = (was_cleared ? expected[1] - found[1] : found[1] - expected[1]) / mask;
    const uint64_t words = data.size() / 4;
    if (place == 0 || place > words) return std::nullopt;
    const Checksum weights = fletcher_weights(static_cast<int64_t>(place));
    for (size_t sum = 0; sum < 4; ++sum) {
        if (found[sum] + change * weights[sum] != expected[sum]) return std::nullopt;
    }

    const uint64_t word = words - place;
    const bool is_set = (load<uint32_t>(data.data() + word * 4, writer) & mask) != 0;
    if (is_set == was_cleared) return std::nullopt;
    const auto bit = static_cast<unsigned>(std::countr_zero(mask));
    return word * 32 + (writer == Endian::little ? bit : bit ^ 24);
}

}  // namespace ondisk
