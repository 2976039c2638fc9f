#include "zwalk/browser/ui/cursor.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace zwalk::browser {

std::optional<int64_t> rows_moved(Key pressed, int page) {
    switch (pressed) {
        case key::up:
            return -1;
        case key::down:
            return 1;
        case key::page_up:
            return -page;
        case key::page_down:
            return page;
        case key::home:
            return INT32_MIN;
        case key::end:
            return INT32_MAX;
        default:
            return std::nullopt;
    }
}

void Cursor::keep_in_view() {
    index_ = std::min(index_, std::max<size_t>(count_, 1) - 1);
    top_ = std::min({top_, index_, count_ - std::min(count_, height_)});
    if (index_ >= top_ + height_) top_ = index_ + 1 - height_;
}

void Cursor::set_count(size_t count) {
    count_ = count;
    keep_in_view();
}

void Cursor::set_height(int height) {
    height_ = static_cast<size_t>(std::max(height, 1));
    keep_in_view();
}

void Cursor::jump(size_t index) {
    if (index < top_ || index >= top_ + height_) top_ = index - std::min(index, height_ / 2);
    index_ = index;
    keep_in_view();
}

bool Cursor::handle(Key pressed) {
    const auto rows = rows_moved(pressed, static_cast<int>(height_));
    if (!rows) return false;
    const auto moved = [&](size_t from) {
        return static_cast<size_t>(std::max<int64_t>(static_cast<int64_t>(from) + *rows, 0));
    };
    index_ = moved(index_);
    if (pressed == key::page_up || pressed == key::page_down) top_ = moved(top_);
    keep_in_view();
    return true;
}

void Cursor::draw(const Canvas& canvas, size_t count, Callback<void(size_t, int)> row) {
    set_count(count);
    set_height(canvas.height());
    for (size_t index = top_; index < bottom(); ++index) row(index, static_cast<int>(index - top_));
    if (count > 0) canvas.select(static_cast<int>(index_ - top_));
}

bool Pager::handle(Key pressed) {
    const auto rows = rows_moved(pressed == ' ' ? key::page_down : pressed, height_);
    if (rows) top_ = std::clamp<int64_t>(top_ + *rows, 0, last_top_);
    return rows.has_value();
}

void Pager::draw(const Canvas& canvas, const Lines& lines) {
    height_ = canvas.height();
    last_top_ = std::max<int64_t>(static_cast<int64_t>(lines.size()) - height_, 0);
    top_ = std::min(top_, last_top_);
    canvas.put_lines(0, lines, static_cast<size_t>(top_));
}

Line Pager::status() const {
    if (top_ == last_top_) return {};
    return {{fmt::format("{} {} more below", symbol("↓", "v"), last_top_ - top_), Role::dim}};
}

}  // namespace zwalk::browser
