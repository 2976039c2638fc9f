#include "zwalk/browser/model/place.hpp"

#include <fnmatch.h>

#include <algorithm>
#include <cwctype>

#include "base/text.hpp"

namespace zwalk::browser {
namespace {

uint8_t ascii_lower(uint8_t byte) { return byte >= 'A' && byte <= 'Z' ? byte | 0x20 : byte; }

// A byte that is not UTF-8 becomes a value that no character has.
std::u32string characters_of(std::string_view text, bool lower) {
    std::u32string characters;
    while (!text.empty()) {
        const CodePoint next = first_code_point(text).value_or(CodePoint{0xdc00U + as_bytes(text)[0], 1});
        characters += lower ? static_cast<char32_t>(std::towlower(next.value)) : next.value;
        text.remove_prefix(next.length);
    }
    return characters;
}

// The rows on the way down to a place: datasets come first, then directories, then files.
std::vector<std::pair<int, std::string_view>> steps_to(const Place& place, bool is_directory) {
    std::vector<std::pair<int, std::string_view>> steps;
    for (std::string_view rest = place.dataset; !rest.empty();) {
        steps.emplace_back(0, rest.substr(0, rest.find('/')));
        rest.remove_prefix(std::min(steps.back().second.size() + 1, rest.size()));
    }
    for (const std::string& name : place.path)
        steps.emplace_back(is_directory || &name != &place.path.back() ? 1 : 2, name);
    return steps;
}

bool is_shown_above(const std::pair<Place, bool>& left, const std::pair<Place, bool>& right) {
    const auto ours = steps_to(left.first, left.second);
    const auto theirs = steps_to(right.first, right.second);
    return std::lexicographical_compare(
        ours.begin(), ours.end(), theirs.begin(), theirs.end(), [](const auto& a, const auto& b) {
            return a.first != b.first ? a.first < b.first : NameOrder()(a.second, b.second);
        });
}

}  // namespace

Place Place::at(std::string dataset, std::string_view slashed) {
    Place place{std::move(dataset)};
    while (!slashed.empty()) {
        const std::string_view name = slashed.substr(0, slashed.find('/'));
        if (!name.empty()) place.path.emplace_back(name);
        slashed.remove_prefix(std::min(name.size() + 1, slashed.size()));
    }
    return place;
}

Place Place::child(std::string_view name) const {
    Place below = *this;
    below.path.emplace_back(name);
    return below;
}

std::string Place::slashed() const {
    std::string joined;
    for (const std::string& name : path) joined.append("/").append(name);
    return joined;
}

std::string Place::text() const {
    if (snapshots) return dataset + '@';
    return path.empty() ? dataset : dataset + ':' + slashed();
}

bool NameOrder::operator()(std::string_view left, std::string_view right) const {
    for (size_t index = 0; index < std::min(left.size(), right.size()); ++index) {
        if (left[index] == right[index]) continue;
        const uint8_t ours = ascii_lower(static_cast<uint8_t>(left[index]));
        const uint8_t theirs = ascii_lower(static_cast<uint8_t>(right[index]));
        if (ours != theirs) return ours < theirs;
    }
    return left.size() != right.size() ? left.size() < right.size() : left < right;
}

std::vector<Place> in_tree_order(std::vector<std::pair<Place, bool>> places) {
    std::sort(places.begin(), places.end(), is_shown_above);
    std::vector<Place> ordered;
    for (auto& [place, is_directory] : places) {
        if (ordered.empty() || ordered.back() != place) ordered.push_back(std::move(place));
    }
    return ordered;
}

NamePattern::NamePattern(std::string_view text)
    : text_(text),
      is_glob_(text.find_first_of("*?[") != std::string_view::npos),
      folds_case_(characters_of(text, true) == characters_of(text, false)) {}

bool NamePattern::matches(std::string_view name) const {
    // A name may itself hold the characters of a pattern.
    if (name.find(text_) != std::string_view::npos) return true;
    if (is_glob_)
        return fnmatch(text_.c_str(), std::string(name).c_str(), folds_case_ ? FNM_CASEFOLD : 0) == 0;
    return folds_case_ && characters_of(name, true).find(characters_of(text_, false)) != std::u32string::npos;
}

}  // namespace zwalk::browser
