#include "zwalk/browser/ui/prompt.hpp"

#include <algorithm>
#include <cstdlib>
#include <utility>

#include "base/text.hpp"

namespace zwalk::browser {

std::string with_home(std::string_view path) {
    const char* home = std::getenv("HOME");
    if (home == nullptr || (path != "~" && !path.starts_with("~/"))) return std::string(path);
    return std::string(home).append(path.substr(1));
}

Prompt::Prompt(Question question)
    : question_(std::move(question)),
      typed_(question_.suggestion.begin(), question_.suggestion.end()),
      caret_(typed_.size()) {}

size_t Prompt::step_back(size_t from) const {
    for (size_t length = 2; length <= std::min<size_t>(4, from); ++length) {
        const auto before = first_code_point(text().substr(from - length));
        if (before && before->length == length) return from - length;
    }
    return from - (from > 0 ? 1 : 0);
}

void Prompt::erase_back_to(size_t start) {
    typed_.erase(typed_.begin() + static_cast<ptrdiff_t>(start),
                 typed_.begin() + static_cast<ptrdiff_t>(caret_));
    caret_ = start;
}

void Prompt::edit(Key pressed) {
    constexpr size_t longest = 4096;
    const bool replaces = std::exchange(untouched_, false);
    const auto next = first_code_point(text().substr(caret_));
    switch (pressed) {
        case key::backspace:
            return erase_back_to(step_back(caret_));
        case key::control('u'):
            return erase_back_to(0);
        case key::left:
            caret_ = step_back(caret_);
            return;
        case key::right:
            caret_ = std::min(typed_.size(), caret_ + (next ? next->length : 1));
            return;
        case key::home:
        case key::control('a'):
            caret_ = 0;
            return;
        case key::end:
        case key::control('e'):
            caret_ = typed_.size();
            return;
        default:
            break;
    }
    if (pressed < ' ' || pressed > UINT8_MAX || typed_.size() >= longest) return;
    if (replaces) erase_back_to(0);
    typed_.insert(typed_.begin() + static_cast<ptrdiff_t>(caret_++), static_cast<uint8_t>(pressed));
}

int Prompt::draw(const Canvas& row) const {
    const int start = row.put(0, 0, fit_tail(question_.label + ": ", row.width() * 2 / 3), Role::heading);
    const auto shown = [&](std::string_view part) {
        return question_.secret ? std::string(part.size(), '*') : std::string(part);
    };
    const int caret = row.put(start, 0, fit_tail(shown(text().substr(0, caret_)), row.width() - start - 1));
    row.put(caret, 0, shown(text().substr(caret_)));
    if (untouched_) row.select(0, start, caret - start);
    return caret;
}

}  // namespace zwalk::browser
