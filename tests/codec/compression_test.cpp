#include "codec/compression.hpp"

#include <doctest/doctest.h>

#include <string>

#include "base/text.hpp"

namespace ondisk {
namespace {

// "zfs block " forty times, from the lz4 and zstd programs and from zlib, less the first two's magic.
const std::string lz4_stream = "af7a667320626c6f636b200a00ff6f506c6f636b20";
const std::string zstd_stream = "00588d0000507a667320626c6f636b20010083550b12";
const std::string zlib_stream = "789cab4a2b5648cac94fce56a81a650d021600898790b1";
const std::string lz4_length = "00000015", zstd_length = "00000016";

std::string sample_text() {
    std::string text;
    for (int i = 0; i < 40; ++i) text += "zfs block ";
    return text;
}

std::string expanded(CompressionType type, const std::string& hex, size_t room) {
    const auto stored = from_hex(hex);
    REQUIRE(stored);
    Buffer out(room);
    out.resize(decompress(type, stored.value_or(Buffer()), out));
    return std::string(as_text(out));
}

TEST_CASE("framed blocks tell their size whatever the room and padding, and never overflow") {
    const std::pair<CompressionType, std::string> blocks[] = {
        {CompressionType::lz4, lz4_length + lz4_stream},
        {CompressionType::zstd, zstd_length + "030028a5" + zstd_stream},
        {CompressionType::gzip_1, zlib_stream},
        {CompressionType::gzip_9, zlib_stream}};
    for (const auto& block : blocks) {
        const std::string padded = block.second + std::string(200, '0');
        CHECK(expanded(block.first, padded, 400) == sample_text());
        CHECK(expanded(block.first, padded, 399).empty());
        CHECK(expanded(block.first, block.second.substr(0, block.second.size() - 2), 400).empty());
        CHECK(expanded(block.first, padded, 131072) == sample_text());
    }
}

TEST_CASE("zstd reads whichever way a platform packed the version and level") {
    for (const char* word : {"030028a5", "0028a503", "a5280003", "03a52800"}) {
        CHECK(expanded(CompressionType::zstd, std::string(zstd_length).append(word).append(zstd_stream),
                       400) == sample_text());
    }
}

TEST_CASE("a length header that exceeds the block is refused") {
    CHECK(expanded(CompressionType::lz4, "fffffffc" + lz4_stream, 400).empty());
    CHECK(expanded(CompressionType::zstd, "fffffff8030028a5" + zstd_stream, 400).empty());
}

TEST_CASE("lzjb repeats overlapping matches and stops when the block is full") {
    // Two literals, 7 bytes from 2 back, a literal, 20 bytes from 10 back.
    const std::string stored =
        "14"
        "6162"
        "1002"
        "63"
        "440a";
    CHECK(expanded(CompressionType::lzjb, stored, 100) == "ababababacababababacababababac");
    CHECK(expanded(CompressionType::lzjb, stored, 13) == "ababababacaba");
}

TEST_CASE("an lzjb match must start inside what has been made") {
    CHECK(expanded(CompressionType::lzjb, "02610001", 4) == "aaaa");
    CHECK(expanded(CompressionType::lzjb, "02610002", 4).empty());
    CHECK(expanded(CompressionType::lzjb, "02610000", 4).empty());
}

TEST_CASE("zle alternates literals and zeros, and a run may not pass the end of the block") {
    CHECK(expanded(CompressionType::zle, "016162420063", 6) == std::string("ab\0\0\0c", 6));
    CHECK(expanded(CompressionType::zle, "ff", 192) == std::string(192, '\0'));
    CHECK(expanded(CompressionType::zle, "ff", 191).empty());
}

TEST_CASE("an unknown compression makes nothing") {
    CHECK(expanded(CompressionType{17}, zlib_stream, 400).empty());
    CHECK(compression_name(CompressionType{17}) == "unknown");
}

}  // namespace
}  // namespace ondisk
