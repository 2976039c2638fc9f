#include "device/text_lines.hpp"

#include <optional>

#include "base/text.hpp"

namespace ondisk {
namespace {

std::optional<Endian> utf16_order(Bytes text) {
    if (text.size() < 2) return std::nullopt;
    if ((text[0] == 0xff && text[1] == 0xfe) || (text[0] != 0 && text[1] == 0)) return Endian::little;
    if ((text[0] == 0xfe && text[1] == 0xff) || (text[0] == 0 && text[1] != 0)) return Endian::big;
    return std::nullopt;
}

// Only ASCII carries meaning here, so other UTF-16 characters need not survive.
std::string plain_text(Bytes text) {
    std::string plain;
    if (const auto order = utf16_order(text)) {
        for (size_t at = 0; at + 1 < text.size(); at += 2) {
            const uint16_t unit = load<uint16_t>(&text[at], *order);
            plain += unit < 0x80 ? char(unit) : unit == 0xfeff || unit == 0xa0 ? ' ' : '?';
        }
        return plain;
    }
    for (std::string_view rest = as_text(text); !rest.empty();) {
        const size_t blank = rest.starts_with("\xef\xbb\xbf") ? 3 : rest.starts_with("\xc2\xa0") ? 2 : 0;
        plain += blank > 0 ? ' ' : rest[0];
        rest.remove_prefix(std::max<size_t>(blank, 1));
    }
    return plain;
}

void split_words(std::string_view line, std::vector<std::string_view>& words) {
    // The last is the end-of-file mark that DOS tools append.
    constexpr std::string_view separators = " \t,\f\x1a";
    constexpr size_t most_words = 64;
    words.clear();
    size_t start = line.find_first_not_of(separators);
    while (start != std::string_view::npos && words.size() < most_words) {
        const size_t end = line.find_first_of(separators, start);
        words.push_back(line.substr(start, end - start));
        start = line.find_first_not_of(separators, end);
    }
}

}  // namespace

std::string TextLine::quoted() const {
    constexpr size_t longest = 60;
    std::string joined;
    for (const std::string_view word : words)
        joined.append(joined.empty() ? "" : " ").append(word.substr(0, longest));
    return "'" + printable(joined.substr(0, longest)) + (joined.size() > longest ? "...'" : "'");
}

void each_text_line(Bytes text, Callback<void(const TextLine&)> sink) {
    const std::string plain = plain_text(text);
    TextLine line;
    for (std::string_view rest = plain; !rest.empty();) {
        const std::string_view whole = rest.substr(0, rest.find_first_of("\r\n"));
        rest.remove_prefix(whole.size());
        rest.remove_prefix(rest.starts_with("\r\n") ? 2 : std::min<size_t>(rest.size(), 1));
        ++line.number;
        split_words(whole.substr(0, whole.find('#')), line.words);
        if (!line.words.empty()) sink(line);
    }
}

}  // namespace ondisk
