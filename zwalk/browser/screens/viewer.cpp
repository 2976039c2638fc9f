#include <fmt/core.h>

#include <utility>

#include "base/text.hpp"
#include "zwalk/browser/model/chunk.hpp"
#include "zwalk/browser/screens/screens.hpp"

namespace zwalk::browser {
namespace {

// The window that is held reaches this far to each side, and moves when a quarter of that is left.
constexpr uint64_t viewer_reach = 256 * KiB;

class HeldBytes final : public Content {
  public:
    explicit HeldBytes(Buffer bytes) : bytes_(std::move(bytes)) {}

    uint64_t size() const override { return bytes_.size(); }
    uint64_t block_size() const override { return 1; }
    void locate(Range /*range*/, PlaceSink /*sink*/) const override {}
    void read(Range range, ExtentSink sink) const override {
        range = range.intersect({0, size()});
        if (!range.empty())
            sink({range, Integrity::unverified, Bytes(bytes_).subspan(range.offset, range.length)});
    }

  private:
    Buffer bytes_;
};

// Its position is an offset, never a line number, so that any part of any size opens at once.
class ViewerScreen final : public Screen {
  public:
    ViewerScreen(Session& session, std::string title, std::optional<Subject> subject,
                 std::function<ContentPtr()> open, std::optional<uint64_t> offset)
        : session_(session),
          title_(std::move(title)),
          subject_(std::move(subject)),
          top_(offset.value_or(0)),
          reading_(session.shell().tasks()),
          searching_(session.shell().tasks()) {
        const auto work = [this, open = std::move(open), offset](const ProgressPtr&) -> Finish {
            const ContentPtr content = open();
            return
                [this, content, is_text = !offset && Chunk::read(*content, {0, 4 * KiB}).looks_like_text()] {
                    content_ = content;
                    as_text_ = is_text;
                };
        };
        reading_.start(
            {"Reading", Urgency::incidental, work, [this](const std::string& why) { problem_ = why; }});
    }

    std::string title() const override { return title_; }
    std::string corner() const override { return content_ ? human_size(content_->size()) : ""; }

    std::vector<Hint> hints() const override {
        std::vector<Hint> hints{{"r", as_text_ ? "hex" : "text"}, {":", "go to offset"}, {"/", "search"}};
        if (subject_) hints.insert(hints.end(), {{"x", "extract"}, {"b", "blocks"}, {"}", "next data"}});
        return hints;
    }

    Line status() const override {
        if (!chunk_.holds(top_)) return {};
        Line line{{fmt::format("offset {} ({:#x}), {}%  ", top_, top_,
                               static_cast<int>(100.0L * bottom_ / chunk_.content_size)),
                   Role::dim}};
        if (!subject_) return line;
        const Stretch* worst = &chunk_.stretch_at(top_);
        for (const Stretch& stretch : chunk_.stretches) {
            if (!stretch.range.intersect(Range::between(top_, bottom_)).empty() &&
                health_for(stretch.integrity) > health_for(worst->integrity))
                worst = &stretch;
        }
        line.push_back({fmt::format("{}{}{}", integrity_word(worst->integrity),
                                    worst->note.empty() ? "" : ": ", worst->note),
                        integrity_role(worst->integrity)});
        return line;
    }

    void update() override {
        if (!content_) return;
        const uint64_t size = content_->size();
        top_ = std::min(top_, size);
        const Range needed = around(viewer_reach / 4).intersect({0, size});
        if (chunk_.range.intersect(needed).length == needed.length) return apply_motion();
        if (asked_.intersect(needed).length == needed.length) return;
        asked_ = around(viewer_reach);
        reading_.start({"Reading", Urgency::incidental,
                        [this, content = content_, range = asked_](const ProgressPtr&) -> Finish {
                            return [this, chunk = Chunk::read(*content, range)] {
                                chunk_ = chunk;
                                asked_ = {};
                                if (subject_) subject_->record(chunk.health());
                            };
                        }});
    }

    void draw(const Canvas& canvas) override {
        const Canvas page = canvas.inset();
        width_ = page.width();
        height_ = page.height();
        Lines lines;
        if (!problem_.empty()) add_wrapped(lines, {}, {problem_, Role::bad}, width_);
        if (content_ && content_->size() == 0) lines.push_back({{"(empty)", Role::dim}});
        page.put_lines(1, lines);
        bottom_ = first_shown();
        for (int y = 0; y < height_ && chunk_.holds(bottom_); ++y) {
            const ContentRow row = row_at(bottom_);
            page.put(0, y, row.line);
            if (found_ && *found_ >= bottom_ && *found_ < row.end) page.select(y);
            bottom_ = std::min(row.end, chunk_.content_size);
        }
    }

    bool handle(Key pressed) override {
        if (!content_) return false;
        switch (pressed) {
            case key::home:
                jump(0);
                break;
            case key::end:
                jump(content_->size(), -height_);
                break;
            case key::tab:
            case 'r':
                as_text_ = !as_text_;
                break;
            case ':':
                ask_for_offset();
                break;
            case '/':
                ask_for_text();
                break;
            case 'n':
            case 'N':
                search(pressed == 'n');
                break;
            case '}':
                go_to_next_data();
                break;
            case key::right:
                break;
            default: {
                const Key meant = pressed == ' '          ? key::page_down
                                  : pressed == key::enter ? key::down
                                                          : pressed;
                const auto rows = rows_moved(meant, height_);
                if (!rows) return subject_ && open_subject(session_, *subject_, pressed);
                motion_ += *rows;
                // A read that was stopped is tried again.
                if (!reading_.running()) asked_ = {};
            }
        }
        update();
        return true;
    }

  private:
    Range around(uint64_t reach) const {
        return Range::between(round_down(top_ - std::min(top_, reach), 16), saturating_add(top_, reach));
    }
    HexLayout layout() const { return HexLayout::fitting(width_, chunk_.content_size, true); }
    uint64_t first_shown() const { return as_text_ ? top_ : round_down(top_, layout().per_row); }
    ContentRow row_at(uint64_t offset) const {
        return as_text_ ? text_row(chunk_, offset, width_) : hex_row(chunk_, offset, layout());
    }

    uint64_t rows_before(uint64_t offset, uint64_t count) const {
        if (as_text_) return text_row_before(chunk_, offset, width_, count);
        return (divide_up(offset, layout().per_row) - std::min(count, divide_up(offset, layout().per_row))) *
               layout().per_row;
    }

    // Moves wait until the bytes that they cross have been read.
    void apply_motion() {
        const int64_t rows = std::exchange(motion_, 0);
        if (rows == 0) return;
        const uint64_t start = top_ == chunk_.content_size ? top_ : first_shown();
        top_ = rows < 0 ? rows_before(start, static_cast<uint64_t>(-rows)) : start;
        for (int64_t row = 0; row < rows && chunk_.holds(top_); ++row) top_ = row_at(top_).end;
        if (rows > 0 && chunk_.range.end() == chunk_.content_size)
            top_ = std::min(
                top_, std::max(start, rows_before(chunk_.content_size, static_cast<uint64_t>(height_))));
        update();
    }

    void jump(uint64_t offset, int64_t then_rows = 0) {
        top_ = offset;
        motion_ = then_rows;
        found_.reset();
        asked_ = {};
    }

    void ask_for_offset() {
        session_.shell().ask(
            {.label = "Offset (4096, 0x1000, 4K or 50%)", .answered = [this](std::string_view typed) {
                 const uint64_t size = content_->size();
                 const auto offset = parse_offset(typed, size);
                 if (!offset)
                     return session_.shell().complain(
                         fmt::format("'{}' is not an offset; try 4096, 0x1000, 4K or 50%.", typed));
                 if (*offset > size)
                     session_.shell().say(fmt::format("It ends at {} ({:#x}).", size, size), Role::warning);
                 jump(std::min(*offset, size), *offset >= size ? -height_ : 0);
             }});
    }

    void ask_for_text() {
        session_.shell().ask(
            {.label = "Find exactly", .suggestion = wanted_, .answered = [this](std::string_view typed) {
                 wanted_ = typed;
                 found_.reset();
                 search(true);
             }});
    }

    void search(bool forwards) {
        if (wanted_.empty()) return;
        const bool from_found = found_ && *found_ >= first_shown() && *found_ < bottom_;
        const uint64_t from = from_found ? *found_ + (forwards ? 1 : 0) : top_;
        searching_.start(
            {"Searching", Urgency::asked,
             [=, this, content = content_, wanted = wanted_](const ProgressPtr& progress) -> Finish {
                 return [=, this, found = find_bytes(*content, wanted, from, forwards, *progress)] {
                     if (!found)
                         return session_.shell().say(
                             fmt::format("No '{}' {} here.", wanted, forwards ? "after" : "before"),
                             Role::warning);
                     // One row back from just inside the match is the start of its row.
                     jump(*found + (as_text_ ? 1 : 0), as_text_ ? -1 : 0);
                     found_ = found;
                 };
             }});
    }

    void go_to_next_data() {
        searching_.start({"Looking for data", Urgency::asked,
                          [this, content = content_, from = bottom_](const ProgressPtr&) -> Finish {
                              return [this, next = from < content->size() ? content->next_data(from) : from] {
                                  if (next >= content_->size())
                                      return session_.shell().say("There is no more data after this.");
                                  jump(next);
                              };
                          }});
    }

    Session& session_;
    std::string title_;
    std::optional<Subject> subject_;
    ContentPtr content_;
    std::string problem_;
    Chunk chunk_;
    Range asked_;
    bool as_text_ = false;
    uint64_t top_;
    uint64_t bottom_ = 0;
    int64_t motion_ = 0;
    int width_ = 78;
    int height_ = 21;
    std::string wanted_;
    std::optional<uint64_t> found_;
    Task reading_;
    Task searching_;
};

}  // namespace

ScreenPtr viewer_screen(Session& session, const Subject& subject, std::optional<uint64_t> offset) {
    if (subject.type == NodeType::volume) offset = offset.value_or(0);
    return std::make_unique<ViewerScreen>(
        session, subject.title(), subject, [subject] { return subject.content(); }, offset);
}

ScreenPtr bytes_screen(Session& session, std::string title, std::function<Buffer()> read) {
    const auto open = [read = std::move(read)] { return std::make_shared<HeldBytes>(read()); };
    return std::make_unique<ViewerScreen>(session, std::move(title), std::nullopt, open, 0);
}

}  // namespace zwalk::browser
