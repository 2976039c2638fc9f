#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "base/bytes.hpp"
#include "base/callback.hpp"

namespace ondisk {

// One line of a tool's output, split at blanks and commas, without its comment.
struct TextLine {
    size_t number = 0;
    std::vector<std::string_view> words;

    // The line in quotes, shortened and safe to print.
    std::string quoted() const;
};

// Hands over each line that has a word, however the text was saved: UTF-8 or UTF-16, with or
// without a byte-order mark, with LF, CRLF or CR.
void each_text_line(Bytes text, Callback<void(const TextLine&)> sink);

}  // namespace ondisk
