#include "codec/checksum.hpp"

#include <doctest/doctest.h>

#include <random>

#include "base/text.hpp"
#include "codec/fletcher.hpp"
#include "codec/hash.hpp"

namespace ondisk {
namespace {

Buffer checksum_noise(size_t size) {
    std::mt19937 random(static_cast<unsigned>(size));
    Buffer data(size);
    for (uint8_t& byte : data) byte = static_cast<uint8_t>(random());
    return data;
}

std::vector<InstructionSet> usable_instruction_sets() {
    std::vector<InstructionSet> sets{InstructionSet::portable, InstructionSet::avx2, InstructionSet::avx512};
    sets.resize(static_cast<size_t>(best_instruction_set()) + 1);
    return sets;
}

Checksum fletcher4_by_definition(Bytes data, Endian endian) {
    Checksum sums{};
    for (size_t at = 0; at + 4 <= data.size(); at += 4) {
        sums[3] += sums[2] += sums[1] += sums[0] += load<uint32_t>(&data[at], endian);
    }
    return sums;
}

std::string skein_hex(Bytes key, Bytes data) {
    Digest512 digest;
    skein512(key, data, digest);
    return to_hex(digest);
}

Buffer descending_bytes(size_t size) {
    Buffer data(size);
    for (size_t i = 0; i < size; ++i) data[i] = static_cast<uint8_t>(0xff - i);
    return data;
}

TEST_CASE("every fletcher4 path agrees with the definition, at any length, alignment and byte order") {
    for (const size_t size : {0U, 4U, 60U, 64U, 68U, 512U, 1000U, 4096U, 131072U, 1048580U}) {
        for (const Buffer& padded : {checksum_noise(size + 1), Buffer(size + 1, 0xff)}) {
            const Bytes data = Bytes(padded).subspan(1);
            for (const Endian endian : {Endian::little, Endian::big}) {
                const Checksum expected = fletcher4_by_definition(data, endian);
                for (const auto set : usable_instruction_sets())
                    CHECK(fletcher4(data, endian, set) == expected);
            }
        }
    }
}

TEST_CASE("fletcher2 sums even and odd words apart, in the writer's byte order") {
    Buffer data(32);
    for (size_t i = 0; i < 4; ++i) data[8 * i] = static_cast<uint8_t>(i + 1);
    CHECK(fletcher2(data, Endian::little) == Checksum{4, 6, 5, 8});
    CHECK(fletcher2(data, Endian::big) == Checksum{4ULL << 56, 6ULL << 56, 5ULL << 56, 8ULL << 56});
}

TEST_CASE("one flipped bit is found wherever it is") {
    for (const Endian endian : {Endian::little, Endian::big}) {
        Buffer data = checksum_noise(128);
        const Checksum good = fletcher4(data, endian);
        CHECK_FALSE(find_flipped_bit(data, endian, good));
        for (uint64_t bit = 0; bit < data.size() * 8; ++bit) {
            data[bit / 8] ^= static_cast<uint8_t>(1U << bit % 8);
            REQUIRE(find_flipped_bit(data, endian, good) == bit);
            data[bit / 8] ^= static_cast<uint8_t>(1U << bit % 8);
        }
    }
}

TEST_CASE("a flipped bit is found at the start of the largest block, where the weights wrap") {
    Buffer data(16 * MiB, 0xa5);
    const Checksum good = fletcher4(data, Endian::little);
    data[3] ^= 0x80;
    CHECK(find_flipped_bit(data, Endian::little, good) == 31);
}

TEST_CASE("damage that only resembles one flipped bit is not repaired") {
    Buffer data(512);
    SUBCASE("two bits whose sum is a power of two") { data[0] = data[8] = 1; }
    SUBCASE("a carry, which changes a word by one but flips two bits") { data[0] = 2; }
    Buffer original(512);
    original[0] = data[0] == 2 ? 1 : 0;
    CHECK_FALSE(find_flipped_bit(data, Endian::little, fletcher4(original, Endian::little)));
}

// The digests of "abc" are the examples of FIPS 180-4.
TEST_CASE("SHA-256 words are big-endian on every host, and SHA-512/256 words follow the writer") {
    const Bytes abc = as_bytes("abc");
    const Checksum sha256{0xba7816bf8f01cfea, 0x414140de5dae2223, 0xb00361a396177a9c, 0xb410ff61f20015ad};
    CHECK(compute_checksum(ChecksumType::sha256, abc, Endian::little) == sha256);
    CHECK(compute_checksum(ChecksumType::sha256, abc, Endian::big) == sha256);
    CHECK(compute_checksum(ChecksumType::sha512, abc, Endian::big) ==
          Checksum{0x53048e2681941ef9, 0x9b2e29b76b4c7dab, 0xe4c2d0c634fc6d46, 0xe0e2f13107e7af23});
    CHECK(compute_checksum(ChecksumType::sha512, abc, Endian::little) ==
          Checksum{0xf91e9481268e0453, 0xab7d4c6bb7292e9b, 0x466dfc34c6d0c2e4, 0x23afe70731f1e2e0});
}

TEST_CASE("types that check nothing give no checksum") {
    for (const auto type : {ChecksumType::off, ChecksumType::noparity, ChecksumType{200}}) {
        CHECK_FALSE(compute_checksum(type, as_bytes("abc"), Endian::little));
    }
}

TEST_CASE("Skein-512 gives the published digests and MAC") {
    CHECK(skein_hex({}, descending_bytes(1)) ==
          "71b7bce6fe6452227b9ced6014249e5bf9a9754c3ad618ccc4e0aae16b316cc8"
          "ca698d864307ed3e80b6ef1570812ac5272dc409b5a012df2a579102f340617a");
    CHECK(skein_hex({}, descending_bytes(64)) ==
          "45863ba3be0c4dfc27e75d358496f4ac9a736a505d9313b42b2f5eada79fc17f"
          "63861e947afb1d056aa199575ad3f8c9a3cc1780b5e5fa4cae050e989876625b");
    CHECK(skein_hex({}, descending_bytes(128)) ==
          "91cca510c263c4ddd010530a33073309628631f308747e1bcbaa90e451cab92e"
          "5188087af4188773a332303e6667a7a210856f742139000071f48e8ba2a5adb7");
    const Buffer key = from_hex(
                           "cb41f1706cde09651203c2d0efbaddf847a0d315cb2e53ff8bac41da0002672e"
                           "920244c66e02d5f0dad3e94c42bb65f0d14157decf4105ef5609d5b0984457c1"
                           "935df3061ff06e9f204192ba11e5bb2cac0430c1c370cb3d113fea5ec1021eb8"
                           "75e5946d7a96ac69a1626c6206b7252736f24253c9ee9b85eb852dfc814631346c")
                           .value_or(Buffer());
    CHECK(skein_hex(key, {}) ==
          "9bd43d2a2fcfa92becb9f69faab3936978f1b865b7e44338fc9c8f16aba949ba"
          "340291082834a1fc5aa81649e13d50cd98641a1d0883062bfe2c16d1faa7e3aa");
}

TEST_CASE("Edon-R gives the published digests") {
    CHECK(to_hex(edonr512({}, as_bytes("abc"))) ==
          "1b14db155f1d406594b8cef70a4362ec6b5de6a5daf50ec999e987c19d3049e2"
          "de5977bb05b1bb220050a1ea5b46a9f1740acafbf6b45032adc90c628372c22b");
    CHECK(to_hex(edonr512({}, as_bytes("abcdefghbcdefghicdefghijdefghijkefghijklfghijklmghijklmn"
                                       "hijklmnoijklmnopjklmnopqklmnopqrlmnopqrsmnopqrstnopqrstu"))) ==
          "5351070dc51c3b2baca5a60d0252ccb4e4921a96fe5a69e76dad48fd21a0845a"
          "d57f880b3e4a907bc503151842bb949e1cba7439a6409a34b8436cb46921583c");
}

TEST_CASE("keyed BLAKE3 gives the published digests on every path") {
    const std::pair<size_t, std::string> vectors[] = {
        {0, "92b2b75604ed3c761f9d6f62392c8a9227ad0ea3f09573e783f1498a4ed60d26"},
        {1, "6d7878dfff2f485635d39013278ae14f1454b8c0a3a2d34bc1ab38228a80c95b"},
        {1024, "75c46f6f3d9eb4f55ecaaee480db732e6c2105546f1e675003687c31719c7ba4"},
        {1025, "357dc55de0c7e382c900fd6e320acc04146be01db6a8ce7210b7189bd664ea69"},
        {3073, "68dede9bef00ba89e43f31a6825f4cf433389fedae75c04ee9f0cf16a427c95a"},
        {8193, "954a2a75420c8d6547e3ba5b98d963e6fa6491addc8c023189cc519821b4a1f5"},
        {31744, "efa53b389ab67c593dba624d898d0f7353ab99e4ac9d42302ee64cbf9939a419"},
        {102400, "1c35d1a5811083fd7119f5d5d1ba027b4d01c0c6c49fb6ff2cf75393ea5db4a7"}};
    Digest256 key;
    std::memcpy(key.data(), "whats the Elvish word for friend", key.size());
    for (const auto& [size, digest] : vectors) {
        Buffer data(size);
        for (size_t i = 0; i < size; ++i) data[i] = static_cast<uint8_t>(i % 251);
        for (const auto set : usable_instruction_sets())
            REQUIRE(to_hex(blake3_keyed(key, data, set)) == digest);
    }
}

}  // namespace
}  // namespace ondisk
