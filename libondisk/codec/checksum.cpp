#include "codec/checksum.hpp"

#include <algorithm>

#include "codec/fletcher.hpp"
#include "codec/hash.hpp"

namespace ondisk {
namespace {

Checksum digest_words(Bytes digest, Endian order) {
    Checksum words;
    for (size_t i = 0; i < words.size(); ++i) words[i] = load<uint64_t>(&digest[8 * i], order);
    return words;
}

Digest256 salted_skein(const ChecksumSalt& salt, Bytes data) {
    Digest256 digest;
    skein512(salt, data, digest);
    return digest;
}

// The salt is stretched to one block, H(salt) then H(H(salt)), which goes before the data.
Digest512 salted_edonr(const ChecksumSalt& salt, Bytes data) {
    const Digest512 once = edonr512({}, salt);
    const Digest512 twice = edonr512({}, once);
    std::array<uint8_t, 128> prefix;
    std::copy(twice.begin(), twice.end(), std::copy(once.begin(), once.end(), prefix.begin()));
    return edonr512(prefix, data);
}

}  // namespace

std::string_view checksum_name(ChecksumType type) {
    constexpr std::array names{"inherit",  "on",        "off",       "label",  "gang_header",
                               "zilog",    "fletcher2", "fletcher4", "sha256", "zilog2",
                               "noparity", "sha512",    "skein",     "edonr",  "blake3"};
    const auto index = static_cast<size_t>(type);
    return index < names.size() ? names[index] : "unknown";
}

std::optional<Checksum> compute_checksum(ChecksumType type, Bytes data, Endian writer,
                                         const ChecksumSalt& salt) {
    switch (type) {
        case ChecksumType::fletcher2:
        case ChecksumType::zilog:
            return fletcher2(data, writer);
        case ChecksumType::fletcher4:
        case ChecksumType::zilog2:
            return fletcher4(data, writer);
        // SHA-256 is four big-endian words on every host. The later hashes were copied as bytes.
        case ChecksumType::sha256:
        case ChecksumType::label:
        case ChecksumType::gang_header:
            return digest_words(sha256(data), Endian::big);
        case ChecksumType::sha512:
            return digest_words(sha512_256(data), writer);
        case ChecksumType::skein:
            return digest_words(salted_skein(salt, data), writer);
        case ChecksumType::edonr:
            return digest_words(salted_edonr(salt, data), writer);
        case ChecksumType::blake3:
            return digest_words(blake3_keyed(salt, data), writer);
        default:
            return std::nullopt;
    }
}

}  // namespace ondisk
