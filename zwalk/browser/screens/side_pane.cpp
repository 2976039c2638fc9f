#include "zwalk/browser/screens/side_pane.hpp"

#include <tuple>

#include "base/error.hpp"
#include "base/text.hpp"

namespace zwalk::browser {
namespace {

std::string permissions_text(uint32_t mode) {
    std::string text = "rwxrwxrwx";
    for (size_t bit = 0; bit < text.size(); ++bit) {
        if ((mode & (0400U >> bit)) == 0) text[bit] = '-';
    }
    return fmt::format("{} {:04o}", text, mode);
}

bool is_same_subject(const Subject& a, const Subject& b) {
    const auto identity = [](const Subject& subject) {
        const Version* version = subject.version ? &*subject.version : nullptr;
        return std::tuple(subject.view.get(), subject.id,
                          version != nullptr ? version->source.get() : nullptr,
                          version != nullptr ? version->node.id : 0);
    };
    return identity(a) == identity(b) && a.place == b.place;
}

void add_node_facts(Lines& lines, const Node& node, int width) {
    if (node.type == NodeType::file || node.type == NodeType::volume) {
        const std::string exact = fmt::format("{} ({})", human_size(node.size), node.size);
        add_fact(lines, "size",
                 {node.size >= KiB && text_width(exact) + 10 <= width ? exact : human_size(node.size)},
                 width);
    } else if (node.type == NodeType::char_device || node.type == NodeType::block_device) {
        add_fact(lines, "device",
                 {fmt::format("{} {}, {}", node_type_name(node.type), node.device_major, node.device_minor)},
                 width);
    } else if (node.type != NodeType::dir) {
        add_fact(lines, "type", {std::string(node_type_name(node.type))}, width);
    }
    if (!node.has_attributes || node.type == NodeType::volume) return;
    add_fact(lines, "modified", {time_text(node.mtime)}, width);
    add_fact(lines, "mode", {permissions_text(node.mode)}, width);
    add_fact(lines, "owner", {fmt::format("{}:{}", node.uid, node.gid)}, width);
    if (node.links > 1 && node.type != NodeType::dir)
        add_fact(lines, "links", {std::to_string(node.links)}, width);
}

void add_version_facts(Lines& lines, const Version& version, int width) {
    if (version.gone_by) {
        add_fact(lines, "gone by", {time_text(*version.gone_by), Role::deleted}, width);
    } else if (version.last_seen) {
        add_fact(lines, "last seen", {time_text(*version.last_seen), Role::deleted}, width);
    }
    add_fact(lines, "found in", {version.found_in, Role::deleted}, width);
}

}  // namespace

void add_fact(Lines& lines, std::string_view label, const Span& value, int width) {
    add_wrapped(lines, {padded(label, 10), Role::dim}, value, width);
}

SidePane::Preview SidePane::read(const Subject& subject) {
    Preview preview;
    try {
        const auto [source, node] = subject.open();
        preview.node = node;
        if (node.type == NodeType::symlink) preview.target = source->link_target(node.id);
        if (subject.has_content()) preview.start = Chunk::read(*source->content(node.id), {0, 16 * KiB});
    } catch (const KeyNeeded&) {
        return {};
    } catch (const Error& error) {
        preview.problem = sentence(error.what());
    }
    return preview;
}

void SidePane::show(const std::optional<Subject>& subject) {
    if (subject && subject_ && is_same_subject(*subject, *subject_)) return;
    subject_ = subject;
    preview_ = {};
    if (!subject) return reading_.abandon();
    reading_.start({"Reading", Urgency::incidental, [this, wanted = *subject](const ProgressPtr&) -> Finish {
                        return [this, wanted, preview = read(wanted)] {
                            preview_ = preview;
                            if (preview.start) wanted.record(preview.start->health());
                            if (!preview.problem.empty()) wanted.record(Health::damaged);
                        };
                    }});
}

Lines SidePane::attribute_lines(int width) const {
    Lines lines;
    if (preview_.node) add_node_facts(lines, *preview_.node, width);
    if (!preview_.target.empty()) add_fact(lines, "target", {preview_.target, Role::link}, width);
    if (subject_ && subject_->version) add_version_facts(lines, *subject_->version, width);
    return lines;
}

void SidePane::draw_content(const Canvas& canvas) const {
    if (!preview_.start) {
        Lines lines;
        add_wrapped(lines, {}, {preview_.problem, Role::bad}, canvas.width());
        canvas.put_lines(0, lines);
        return;
    }
    const Chunk& chunk = *preview_.start;
    if (chunk.content_size == 0) canvas.put(0, 0, "(empty)", Role::dim);
    const bool as_text = subject_ && subject_->type == NodeType::file && chunk.looks_like_text();
    const HexLayout layout = HexLayout::fitting(canvas.width(), chunk.range.end(), canvas.width() >= 44);
    uint64_t offset = 0;
    for (int y = 0; y < canvas.height() && chunk.holds(offset); ++y) {
        const ContentRow row =
            as_text ? text_row(chunk, offset, canvas.width()) : hex_row(chunk, offset, layout);
        canvas.put(0, y, row.line);
        offset = row.end;
    }
}

}  // namespace zwalk::browser
