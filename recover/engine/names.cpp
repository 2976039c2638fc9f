#include "recover/engine/names.hpp"

#include <algorithm>

#include "recover/engine/sha256.hpp"

namespace zrecover {
namespace {

constexpr size_t longest_name = 255;

const char* fault_of_name(std::string_view name) {
    if (name.empty()) return "the name is empty";
    if (name == "." || name == "..") return "the name is '.' or '..'";
    if (name.find('/') != std::string_view::npos) return "the name holds a slash";
    if (name.find('\0') != std::string_view::npos) return "the name holds a NUL";
    if (name.size() > longest_name) return "the name is longer than 255 bytes";
    if (name.starts_with(reserved_prefix)) return "the name is one that zrecover uses for its own work";
    return nullptr;
}

// "stem~tag.extension", cut to fit between two characters.
std::string tagged_name(std::string_view name, std::string_view tag, size_t limit) {
    constexpr size_t longest_extension = 12;
    const size_t dot = name.rfind('.');
    const bool has_extension = dot != std::string_view::npos && dot > 0 && dot + 1 < name.size() &&
                               name.size() - dot <= longest_extension;
    const std::string_view extension = has_extension ? name.substr(dot) : "";
    size_t keep = std::min(name.size() - extension.size(), limit - extension.size() - tag.size() - 1);
    while (keep > 0 && keep < name.size() && (static_cast<uint8_t>(name[keep]) & 0xc0) == 0x80) --keep;
    return std::string(name.substr(0, keep)).append("~").append(tag).append(extension);
}

std::string digest_of_name(std::string_view name) { return FileHash::of(name).substr(0, 8); }

}  // namespace

SafeName safe_name(std::string_view name) {
    const char* fault = fault_of_name(name);
    if (fault == nullptr) return {std::string(name), {}};
    std::string cleaned(name);
    std::replace_if(
        cleaned.begin(), cleaned.end(), [](char c) { return c == '/' || c == '\0'; }, '_');
    if (cleaned.starts_with(reserved_prefix)) cleaned[0] = '_';
    return {tagged_name(cleaned, digest_of_name(name), longest_name), fault};
}

std::string portable_name(std::string_view name) {
    // eCryptfs has the lowest limit in common use, 143 bytes.
    constexpr size_t longest_portable = 128;
    constexpr std::string_view forbidden = R"("*/:<>?\|)";
    std::string cleaned(name);
    std::replace_if(
        cleaned.begin(), cleaned.end(),
        [&](char c) { return c <= ' ' || c > '~' || forbidden.find(c) != std::string_view::npos; }, '_');
    return tagged_name(cleaned, digest_of_name(name), longest_portable);
}

SafeName Names::claim(std::string_view name) {
    SafeName safe = safe_name(name);
    if (taken_.insert(safe.text)) return safe;
    for (;;) {
        std::string other = tagged_name(safe.text, std::to_string(++clashes_), longest_name);
        if (taken_.insert(other)) return {std::move(other), "something else has that name"};
    }
}

}  // namespace zrecover
