#include "device/rescue_map.hpp"

#include <charconv>

#include "base/error.hpp"
#include "base/text.hpp"
#include "device/input_file.hpp"
#include "device/text_lines.hpp"

namespace ondisk {
namespace {

constexpr uint64_t largest_map_file = 256 * MiB;

// As ddrescue reads them: C's integer syntax, so a leading zero means octal.
std::optional<uint64_t> map_number(std::string_view word) {
    int base = word.starts_with('0') ? 8 : 10;
    if (word.starts_with("0x") || word.starts_with("0X")) {
        base = 16;
        word.remove_prefix(2);
    }
    uint64_t value = 0;
    const auto [end, error] = std::from_chars(word.data(), word.data() + word.size(), value, base);
    if (error != std::errc() || end != word.data() + word.size() || value > INT64_MAX) return std::nullopt;
    return value;
}

bool is_one_of(std::string_view word, std::string_view letters) {
    return word.size() == 1 && letters.find(word[0]) != std::string_view::npos;
}

// Where ddrescue stopped: a position, a state and, since 1.22, a pass.
bool is_status_line(const TextLine& line) {
    const auto& words = line.words;
    return (words.size() == 2 || words.size() == 3) && map_number(words[0]) && is_one_of(words[1], "?*/-FG+");
}

class RescuedDevice final : public Device {
  public:
    RescuedDevice(DevicePtr image, RangeSet rescued)
        : image_(std::move(image)), rescued_(std::move(rescued)) {}

    const std::string& name() const override { return image_->name(); }
    uint64_t size() const override { return image_->size(); }

    RangeSet read(uint64_t offset, MutableBytes out) const override {
        const Range wanted{offset, out.size()};
        RangeSet failed = rescued_.complement(wanted);
        if (!failed.empty()) std::memset(out.data(), 0, out.size());
        for (const Range& good : rescued_.within(wanted)) {
            failed.add(image_->read(good.offset, out.subspan(good.offset - offset, good.length)));
        }
        return failed;
    }

    void prefetch(Range range) const override {
        for (const Range& good : rescued_.within(range)) image_->prefetch(good);
    }

    // What was never read is a hole in the image, but may hold anything on the disk.
    uint64_t next_data(uint64_t offset) const override {
        const uint64_t found = image_->next_data(offset);
        const RangeSet unread = rescued_.complement(Range::between(offset, found));
        return unread.empty() ? found : unread.begin()->offset;
    }

  private:
    DevicePtr image_;
    RangeSet rescued_;
};

}  // namespace

RangeSet parse_rescue_map(Bytes text, const std::string& name) {
    RangeSet rescued;
    uint64_t end = 0;
    bool any_block = false;
    each_text_line(text, [&](const TextLine& line) {
        if (!any_block && is_status_line(line)) return;
        const auto& words = line.words;
        const auto position = map_number(words[0]);
        const auto size = words.size() == 3 ? map_number(words[1]) : std::nullopt;
        if (!position || !size || !is_one_of(words[2], "?*/-+")) {
            fail(
                "{}, line {}: {} is not a ddrescue block (position, size, and one of + - ? * /); "
                "give the mapfile that ddrescue wrote",
                name, line.number, line.quoted());
        }
        if (*position < end) {
            fail(
                "{}, line {}: the block at {:#x} starts before the one above it ends, at {:#x}; "
                "give one mapfile as ddrescue wrote it",
                name, line.number, *position, end);
        }
        const Range block{*position, size.value_or(0)};
        if (words[2] == "+") rescued.add(block);
        end = block.end();
        any_block = true;
    });
    if (!any_block) fail("{} lists no blocks; give the mapfile that ddrescue wrote", name);
    return rescued;
}

RangeSet read_rescue_map(const std::string& path) {
    return parse_rescue_map(read_small_file(path, largest_map_file), path);
}

std::string format_domain_map(const RangeSet& wanted, uint64_t disk_size, uint64_t sector_size) {
    RangeSet sectors;
    for (const Range& range : wanted.within({0, disk_size})) {
        sectors.add(Range::between(round_down(range.offset, sector_size),
                                   std::min(round_up(range.end(), sector_size), disk_size)));
    }
    std::string text =
        "# Domain mapfile: ddrescue --domain-mapfile=THIS reads only the blocks marked +\n"
        "# current_pos  current_status  current_pass\n0x00000000     +               1\n"
        "#      pos        size  status\n";
    uint64_t position = 0;
    const auto extend_to = [&](uint64_t end, char status) {
        if (end > position) text += fmt::format("0x{:08X}  0x{:08X}  {}\n", position, end - position, status);
        position = end;
    };
    for (const Range& range : sectors) {
        extend_to(range.offset, '?');
        extend_to(range.end(), '+');
    }
    extend_to(disk_size, '?');
    return text;
}

DevicePtr with_rescue_map(DevicePtr image, RangeSet rescued) {
    return std::make_shared<RescuedDevice>(std::move(image), std::move(rescued));
}

}  // namespace ondisk
