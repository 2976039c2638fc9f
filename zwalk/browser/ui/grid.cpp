#include "zwalk/browser/ui/grid.hpp"

#include <algorithm>

namespace zwalk::browser {

Grid::Grid(int width, int height)
    : width_(std::max(width, 0)), height_(std::max(height, 0)), cells_(index(0, height_)) {}

Canvas Canvas::part(int x, int y, int width, int height) const {
    x = std::clamp(x, 0, width_);
    y = std::clamp(y, 0, height_);
    Canvas inner = *this;
    inner.origin_ = {origin_.x + x, origin_.y + y};
    inner.width_ = std::clamp(width, 0, width_ - x);
    inner.height_ = std::clamp(height, 0, height_ - y);
    return inner;
}

// Half of a wide character cannot stay when its other half is drawn over.
void Canvas::set(int x, int y, Cell cell) const {
    x += origin_.x;
    y += origin_.y;
    if (!cell.glyphs.empty() && grid_->at(x, y).glyphs.empty()) grid_->at(x - 1, y).glyphs = U" ";
    if (x + 1 < grid_->width() && grid_->at(x + 1, y).glyphs.empty()) grid_->at(x + 1, y).glyphs = U" ";
    grid_->at(x, y) = std::move(cell);
}

int Canvas::put(int x, int y, std::string_view text, Role role) const {
    if (y < 0 || y >= height_ || x < 0) return x;
    int last = x;
    each_glyph(fit(text, width_ - x), [&](char32_t glyph, std::string_view) {
        const int width = glyph_width(glyph);
        if (width == 0) return grid_->at(origin_.x + last, origin_.y + y).glyphs.push_back(glyph);
        last = x;
        set(x++, y, {{glyph}, role});
        if (width > 1) set(x++, y, {{}, role});
    });
    return x;
}

int Canvas::put(int x, int y, const Line& line) const {
    for (const Span& span : line) x = put(x, y, span.text, span.role);
    return x;
}

int Canvas::put_lines(int y, const Lines& lines, size_t first) const {
    for (; first < lines.size() && y < height_; ++first) put(0, y++, lines[first]);
    return y;
}

void Canvas::rule(int y) const { put(0, y, repeated(symbol("─", "-"), width_), Role::dim); }

void Canvas::select(int y, int x, int width) const {
    const Canvas row = part(x, y, width, y < 0 ? 0 : 1);
    for (int column = 0; column < row.width_ * row.height_; ++column)
        grid_->at(row.origin_.x + column, row.origin_.y).selected = true;
}

}  // namespace zwalk::browser
