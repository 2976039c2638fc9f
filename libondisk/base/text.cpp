#include "base/text.hpp"

#include <fmt/core.h>

#include <array>
#include <charconv>

namespace ondisk {
namespace {

bool steers_terminal(char32_t c) {
    return c < 0x20 || (c >= 0x7f && c < 0xa0) || (c >= 0x2028 && c <= 0x202e) ||
           (c >= 0x2066 && c <= 0x2069);
}

std::string escape_text(std::string_view text, bool for_terminal) {
    std::string escaped;
    escaped.reserve(text.size());
    while (!text.empty()) {
        const auto next = first_code_point(text);
        const std::string_view unit = text.substr(0, next ? next->length : 1);
        if (next && !(for_terminal && steers_terminal(next->value))) {
            escaped += unit;
        } else {
            for (const uint8_t byte : as_bytes(unit)) escaped += fmt::format("\\x{:02x}", byte);
        }
        text.remove_prefix(unit.size());
    }
    return escaped;
}

bool is_plain_ascii(std::string_view text) {
    bool plain = true;
    for (const uint8_t byte : as_bytes(text)) plain &= byte >= 0x20 && byte < 0x7f;
    return plain;
}

template <typename T>
std::optional<T> parse_whole(std::string_view text, int base) {
    T value = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value, base);
    if (error != std::errc{} || end != text.data() + text.size()) return std::nullopt;
    return value;
}

}  // namespace

std::optional<CodePoint> first_code_point(std::string_view text) {
    const Bytes data = as_bytes(text);
    if (data.empty()) return std::nullopt;
    if (data[0] < 0x80) return CodePoint{data[0], 1};
    const auto length = static_cast<size_t>(std::countl_one(data[0]));
    if (length < 2 || length > 4 || length > data.size()) return std::nullopt;
    char32_t value = data[0] & (0x7fU >> length);
    for (const uint8_t byte : data.subspan(1, length - 1)) {
        if ((byte & 0xc0) != 0x80) return std::nullopt;
        value = value << 6 | (byte & 0x3fU);
    }
    constexpr std::array<char32_t, 5> smallest{0, 0, 0x80, 0x800, 0x10000};
    if (value < smallest[length] || value > 0x10ffff || (value >= 0xd800 && value < 0xe000))
        return std::nullopt;
    return CodePoint{value, length};
}

bool is_utf8(std::string_view text) {
    if (is_plain_ascii(text)) return true;
    while (const auto next = first_code_point(text)) text.remove_prefix(next->length);
    return text.empty();
}

std::string escape_invalid(std::string_view text) {
    return is_plain_ascii(text) ? std::string(text) : escape_text(text, false);
}

std::string printable(std::string_view text) {
    return is_plain_ascii(text) ? std::string(text) : escape_text(text, true);
}

std::string to_hex(Bytes data) {
    constexpr std::string_view digits = "0123456789abcdef";
    std::string text;
    text.reserve(data.size() * 2);
    for (const uint8_t byte : data) {
        text += digits[byte >> 4];
        text += digits[byte & 15];
    }
    return text;
}

std::optional<Buffer> from_hex(std::string_view text) {
    if (text.size() % 2 != 0) return std::nullopt;
    Buffer data;
    data.reserve(text.size() / 2);
    for (; !text.empty(); text.remove_prefix(2)) {
        const auto byte = parse_whole<uint8_t>(text.substr(0, 2), 16);
        if (!byte) return std::nullopt;
        data.push_back(*byte);
    }
    return data;
}

std::optional<uint64_t> parse_number(std::string_view text) {
    const bool hex = text.starts_with("0x") || text.starts_with("0X");
    return parse_whole<uint64_t>(text.substr(hex ? 2 : 0), hex ? 16 : 10);
}

std::string human_size(uint64_t bytes) {
    if (bytes < KiB) return fmt::format("{} B", bytes);
    constexpr std::string_view prefixes = "KMGTPE";
    double scaled = static_cast<double>(bytes) / 1024;
    size_t prefix = 0;
    for (; scaled >= 1023.95; ++prefix) scaled /= 1024;
    return fmt::format("{:.1f} {}iB", scaled, prefixes[prefix]);
}

std::string counted(uint64_t count, std::string_view noun) {
    return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

}  // namespace ondisk
