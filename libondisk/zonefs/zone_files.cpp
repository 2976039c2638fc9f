#include "zonefs/zone_files.hpp"

#include "base/error.hpp"
#include "base/text.hpp"
#include "store/placed_content.hpp"

namespace ondisk::zonefs {
namespace {

// One stretch of the device, with parts that are lost for one reason.
class ZoneContent final : public PlacedContent {
  public:
    ZoneContent(DevicePtr device, Range range, bool size_is_guess, RangeSet lost, std::string_view why)
        : device_(std::move(device)),
          range_(range),
          size_is_guess_(size_is_guess),
          lost_(std::move(lost)),
          why_(why) {}

    uint64_t size() const override { return range_.length; }
    bool size_is_guess() const override { return size_is_guess_; }

  private:
    Placement place(uint64_t offset) const override {
        const Range rest = Range::between(range_.offset + offset, range_.end());
        const RangeSet lost = lost_.within(rest);
        const Range next_lost = lost.empty() ? Range{rest.end(), 0} : *lost.begin();
        if (next_lost.offset == rest.offset) return Placement::lost(next_lost.length, why_);
        return {next_lost.offset - rest.offset, device_.get(), rest.offset};
    }

    DevicePtr device_;
    Range range_;
    bool size_is_guess_;
    RangeSet lost_;
    std::string_view why_;
};

Range data_range(std::span<const Zone> zones) {
    return Range::between(zones.front().range.offset, zones.back().range.offset + zones.back().written);
}

}  // namespace

ZoneFiles::ZoneFiles(DevicePtr device, SuperBlock super, Zones zones)
    : device_(std::move(device)),
      super_(std::move(super)),
      zones_(std::move(zones)),
      info_{.name = "zonefs"} {
    // The first zone holds the super block and is no file.
    for (uint64_t zone = 1; zone < zones_.size(); ++zone) {
        std::vector<Range>& files = groups_.at(group_index(zone)).files;
        if (zones_[zone].conventional && super_.aggregates() && !files.empty() &&
            files.back().end() == zone) {
            ++files.back().length;
        } else {
            files.push_back({zone, 1});
        }
        info_.referenced_bytes += zones_[zone].written;
    }
    info_.details = describe(super_);
}

const ZoneFiles::Group* ZoneFiles::group_at(NodeId directory) const {
    const uint64_t index = directory - root() - 1;
    return index < groups_.size() && !groups_.at(index).files.empty() ? &groups_.at(index) : nullptr;
}

std::vector<Range>::const_iterator ZoneFiles::file_holding(uint64_t zone) const {
    const std::vector<Range>& files = groups_.at(group_index(zone)).files;
    return std::partition_point(files.begin(), files.end(),
                                [&](const Range& file) { return file.end() <= zone; });
}

std::span<const Zone> ZoneFiles::zones_of(NodeId file) const {
    if (file == 0 || file >= zones_.size() || file_holding(file)->offset != file)
        fail("zonefs has no file {}", file);
    return std::span(zones_).subspan(file, file_holding(file)->length);
}

std::vector<std::string> ZoneFiles::path_of_zone(uint64_t zone) const {
    if (zone == 0) return {};
    const Group& group = groups_.at(group_index(zone));
    return {std::string(group.name), std::to_string(file_holding(zone) - group.files.begin())};
}

Node ZoneFiles::node(NodeId id) const {
    Node node{.id = id, .type = NodeType::dir, .mode = 0555, .links = 2, .parent = root()};
    if (id == root()) {
        for (const Group& group : groups_) node.size += group.files.empty() ? 0U : 1U;
        node.links += node.size;
    } else if (const Group* group = group_at(id)) {
        node.size = group->files.size();
    } else {
        const std::span<const Zone> zones = zones_of(id);
        node = {id, NodeType::file, super_.permissions, super_.uid, super_.gid, data_range(zones).length};
        node.parent = root() + 1 + group_index(id);
        if (std::any_of(zones.begin(), zones.end(), [](const Zone& zone) { return zone.has_failed(); }))
            node.mode &= ~0222U;
    }
    return node;
}

ContentPtr ZoneFiles::content(NodeId id) const {
    const std::span<const Zone> zones = zones_of(id);
    RangeSet offline;
    for (const Zone& zone : zones) {
        if (zone.condition == ZoneCondition::offline) offline.add(zone.range);
    }
    // A zone that has failed has no write pointer, so all of it is offered.
    const bool size_is_guess = !zones.front().conventional && zones.front().has_failed();
    return std::make_shared<ZoneContent>(device_, data_range(zones), size_is_guess, std::move(offline),
                                         "the zone is offline");
}

ContentPtr ZoneFiles::earlier_content(NodeId id, uint64_t end) const {
    const std::span<const Zone> zones = zones_of(id);
    return std::make_shared<ZoneContent>(device_, Range::between(zones.front().range.offset, end), true,
                                         RangeSet(data_range(zones)), "overwritten since the zone was reset");
}

void ZoneFiles::report_unlisted(LossSink losses) const {
    const Range unlisted = Range::between(zones_.back().range.end(), device_->size());
    if (unlisted.empty()) return;
    losses(fmt::format("the zone report leaves out the last {} of {}, so files may be missing",
                       human_size(unlisted.length), device_->name()));
}

void ZoneFiles::list(NodeId directory, Callback<void(const Entry&)> entries, LossSink losses) const {
    if (directory == root()) {
        if (zones_.size() == 1) report_unlisted(losses);
        for (NodeId id = root() + 1; id <= root() + groups_.size(); ++id) {
            if (const Group* group = group_at(id)) entries({std::string(group->name), id, NodeType::dir});
        }
    } else if (const Group* group = group_at(directory)) {
        if (group == &groups_.at(group_index(zones_.size() - 1))) report_unlisted(losses);
        for (size_t index = 0; index < group->files.size(); ++index) {
            entries({std::to_string(index), group->files[index].offset, NodeType::file});
        }
    } else {
        Dataset::list(directory, entries, losses);
    }
}

std::optional<NodeId> ZoneFiles::lookup(NodeId directory, std::string_view name) const {
    const Group* group = group_at(directory);
    if (group == nullptr) return Dataset::lookup(directory, name);
    const auto index = parse_number(name);
    if (!index || *index >= group->files.size() || std::to_string(*index) != name) return std::nullopt;
    return group->files[*index].offset;
}

void ZoneFiles::each_node(Callback<void(const Node&)> nodes, LossSink /*losses*/) const {
    for (NodeId id = 1; id < root(); id = file_holding(id)->end()) nodes(node(id));
    for (NodeId id = root(); id <= root() + groups_.size(); ++id) {
        if (id == root() || group_at(id) != nullptr) nodes(node(id));
    }
}

Value ZoneFiles::node_details(NodeId id) const {
    if (id >= root()) return Value::record();
    const std::span<const Zone> zones = zones_of(id);
    return Value::record().add("zone_count", zones.size()).add("first_zone", describe(zones.front()));
}

std::string ZoneFiles::node_address(NodeId id) const { return id < root() ? fmt::format("zone:{}", id) : ""; }

}  // namespace ondisk::zonefs
