#include <fmt/core.h>

#include "base/text.hpp"
#include "zwalk/browser/model/block_map.hpp"
#include "zwalk/browser/screens/screens.hpp"

namespace zwalk::browser {
namespace {

// Each differs in shape too, for terminals without colour.
Span block_symbol(Integrity integrity) {
    const Role role = integrity_role(integrity);
    switch (integrity) {
        case Integrity::hole:
            return {std::string(symbol("·", ".")), role};
        case Integrity::verified:
            return {std::string(symbol("■", "#")), role};
        case Integrity::repaired:
            return {"R", role};
        case Integrity::unverified:
            return {"u", role};
        case Integrity::stale:
            return {"S", role};
        default:
            return {"X", role};
    }
}

Span verdict_on(const BlockMap& map) {
    const uint64_t missing = map.total(Integrity::lost) + map.total(Integrity::stale);
    if (map.bytes_read < map.size)
        return {fmt::format("Stopped after {} of {}.", human_size(map.bytes_read), human_size(map.size)),
                Role::warning};
    if (missing > 0)
        return {fmt::format("{} of {} cannot be recovered.", human_size(missing), human_size(map.size)),
                Role::bad};
    if (map.total(Integrity::unverified) > 0)
        return {"All of it can be read, but no checksum vouches for it.", Role::heading};
    if (map.size == 0) return {"It is empty.", Role::heading};
    return {map.total(Integrity::repaired) > 0 ? "All of it is right, after repair." : "All of it is intact.",
            Role::good};
}

Lines legend_of(const BlockMap& map, int width) {
    constexpr int entry_width = 26;
    Lines lines;
    int column = width;
    for (const Integrity integrity : {Integrity::verified, Integrity::repaired, Integrity::hole,
                                      Integrity::lost, Integrity::unverified, Integrity::stale}) {
        if (map.total(integrity) == 0 &&
            (integrity == Integrity::unverified || integrity == Integrity::stale))
            continue;
        if ((column += entry_width) > std::min(width, 2 * entry_width)) {
            lines.emplace_back();
            column = entry_width;
        }
        lines.back().push_back(block_symbol(integrity));
        lines.back().push_back(
            {fmt::format(" {:10}{:>10}    ", integrity_word(integrity), human_size(map.total(integrity)))});
    }
    return lines;
}

class BlocksScreen final : public Screen {
  public:
    BlocksScreen(Session& session, const Subject& subject)
        : session_(session), subject_(subject), reading_(session.shell().tasks()) {
        const auto work = [this, subject](const ProgressPtr& progress) -> Finish {
            return [this, map = BlockMap::read(*subject.content(), *progress)] {
                map_ = map;
                verdict_ = verdict_on(map);
                subject_.record(map.health());
            };
        };
        reading_.start({"Reading every block", Urgency::asked, work, [this](const std::string& why) {
                            verdict_ = {why, Role::bad};
                        }});
    }

    std::string title() const override { return "Blocks of " + subject_.title(); }
    std::vector<Hint> hints() const override {
        return {{"Enter", "see these bytes"}, {"n", "next damage"}, {"x", "extract"}};
    }

    Line status() const override {
        if (map_.cells.empty()) return {};
        const std::string block = human_size(map_.block_size);
        if (map_.cell_size == map_.block_size)
            return {{fmt::format("Each cell is one block of {}.", block), Role::dim}};
        return {{fmt::format("Each cell shows the worst of {} blocks of {}.",
                             map_.cell_size / map_.block_size, block),
                 Role::dim}};
    }

    void draw(const Canvas& canvas) override {
        const Canvas page = canvas.inset(1);
        Lines lines;
        add_wrapped(lines, {}, verdict_, page.width());
        int y = page.put_lines(0, lines);
        if (map_.cells.empty()) return;
        y = page.put_lines(y, legend_of(map_, page.width())) + 1;
        per_row_ = std::bit_floor(static_cast<size_t>(std::clamp(page.width() - 12, 8, 64)));
        const int height = std::min(static_cast<int>(divide_up(map_.cells.size(), per_row_)),
                                    std::max(page.height() - y - 3, 1));
        draw_cells(page.part(0, y, page.width(), height));

        const Stretch& cell = map_.cells[at_];
        lines.clear();
        add_wrapped(lines, {},
                    {fmt::format("{} at offset {} ({:#x}): {}{}{}", human_size(cell.range.length),
                                 cell.range.offset, cell.range.offset, integrity_word(cell.integrity),
                                 cell.note.empty() ? "" : ", ", cell.note)},
                    page.width());
        page.put_lines(y + height + 1, lines);
    }

    bool handle(Key pressed) override {
        if (map_.cells.empty()) return false;
        if (const auto rows = rows_moved(pressed, 8)) {
            move_by(*rows * static_cast<int64_t>(per_row_));
        } else if (pressed == key::left || pressed == key::right) {
            move_by(pressed == key::left ? -1 : 1);
        } else if (pressed == 'n' || pressed == 'N') {
            next_damage(pressed == 'n');
        } else if (pressed == key::enter) {
            session_.shell().push(viewer_screen(session_, subject_, map_.cells[at_].range.offset));
        } else {
            return pressed != 'b' && open_subject(session_, subject_, pressed);
        }
        return true;
    }

  private:
    void draw_cells(const Canvas& area) const {
        const size_t first_row =
            at_ / per_row_ - std::min(at_ / per_row_, static_cast<size_t>(std::max(area.height() - 1, 0)));
        for (size_t index = first_row * per_row_; index < map_.cells.size(); ++index) {
            const auto x = static_cast<int>(index % per_row_) + 12;
            const auto y = static_cast<int>(index / per_row_ - first_row);
            if (index % per_row_ == 0)
                area.put(0, y, fmt::format("{:>10}", human_size(index * map_.cell_size)), Role::dim);
            area.put(x, y, Line{block_symbol(map_.cells[index].integrity)});
            if (index == at_) area.select(y, x, 1);
        }
    }

    void move_by(int64_t cells) {
        at_ = static_cast<size_t>(std::clamp<int64_t>(static_cast<int64_t>(at_) + cells, 0,
                                                      static_cast<int64_t>(map_.cells.size()) - 1));
    }

    void next_damage(bool forwards) {
        const size_t count = map_.cells.size();
        for (size_t step = 1; step <= count; ++step) {
            const size_t index = (at_ + (forwards ? step : count - step)) % count;
            if (health_for(map_.cells[index].integrity) == Health::unremarkable) continue;
            at_ = index;
            return;
        }
        session_.shell().say("No block is lost or needed repair.");
    }

    Session& session_;
    Subject subject_;
    BlockMap map_;
    Span verdict_;
    size_t at_ = 0;
    size_t per_row_ = 64;
    Task reading_;
};

}  // namespace

ScreenPtr blocks_screen(Session& session, const Subject& subject) {
    return std::make_unique<BlocksScreen>(session, subject);
}

}  // namespace zwalk::browser
