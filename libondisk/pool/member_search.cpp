#include "pool/member_search.hpp"

#include <fmt/core.h>

#include <map>

#include "device/partitions.hpp"
#include "device/slice_device.hpp"
#include "pool/label.hpp"
#include "pool/label_search.hpp"

namespace ondisk::zfs {
namespace {

// ZFS takes no device under 64 MiB, but an image may have been cut short.
constexpr uint64_t smallest_member = front_reserve + back_reserve;
// How far to look from each end of a stretch that no label accounts for: when the disk has shown nothing,
// and when it has already given a member.
constexpr uint64_t full_search_effort = 128 * MiB;
constexpr uint64_t brief_search_effort = 4 * MiB;

bool has_sound_part(const Label& label) {
    return label.config ||
           std::any_of(label.slots.begin(), label.slots.end(), [](const auto& slot) { return slot.sound; });
}

void take_uberblocks(FoundMember& found, const Label& label) {
    for (const UberblockSlot& slot : label.slots) {
        if (!slot.sound || slot.uberblock.root.is_hole()) continue;
        Uberblock uberblock = slot.uberblock;
        // A disk that is attached or detached gets a copy of the current uberblock with its txg cleared.
        if (uberblock.txg == 0) uberblock.txg = uberblock.root.birth();
        std::optional<Uberblock>& best = found.member.uberblock;
        if (!best || uberblock.is_better_than(*best)) best = uberblock;
        found.uberblocks.push_back(uberblock);
    }
}

// One member for each identity among the labels, which come in pairs from each end.
std::vector<FoundMember> members_of_labels(const std::vector<Label>& labels) {
    std::vector<FoundMember> found;
    std::vector<std::optional<size_t>> owners(labels.size());
    for (size_t at = 0; at < labels.size(); ++at) {
        const std::optional<Nvlist>& config = labels[at].config;
        if (!config || !config->number("guid")) continue;
        auto same = std::find_if(found.begin(), found.end(), [&](const FoundMember& other) {
            return other.member.guid == config->number("guid") &&
                   other.member.label->number("pool_guid") == config->number("pool_guid");
        });
        if (same == found.end())
            same = found.insert(same, {{.guid = *config->number("guid"), .label = config}});
        if (config->number("txg") > same->member.label->number("txg")) same->member.label = config;
        same->has_config[at] = true;
        owners[at] = static_cast<size_t>(same - found.begin());
    }
    for (size_t at = 0; at < labels.size(); ++at) {
        if (!has_sound_part(labels[at])) continue;
        if (found.empty()) found.emplace_back();
        // A ring whose configuration is gone goes with its neighbour's.
        take_uberblocks(found[owners[at].value_or(owners[at ^ 1].value_or(0))], labels[at]);
    }
    return found;
}

class MemberSearch {
  public:
    explicit MemberSearch(const DevicePtr& disk) : disk_(disk), partitions_(read_partitions(*disk)) {}

    DiskContents run() && {
        examine({0, disk_->size()}, false);
        for (const Partition& partition : partitions_) examine(partition.range, false);
        const uint64_t effort = contents_.members.empty() ? full_search_effort : brief_search_effort;
        for (const Range& stretch : unclaimed_stretches()) {
            if (stretch.length >= front_reserve) follow(search_labels(*disk_, stretch, effort));
        }
        list_blanks();
        return std::move(contents_);
    }

  private:
    DevicePtr device_at(Range extent) const {
        if (extent == Range{0, disk_->size()}) return disk_;
        std::string name = disk_->name();
        const auto partition =
            std::find_if(partitions_.begin(), partitions_.end(),
                         [&](const Partition& entry) { return entry.range.offset == extent.offset; });
        if (partition != partitions_.end()) {
            name += fmt::format(" (partition {})", partition->number);
        } else if (extent.offset != 0) {
            name += fmt::format(" (from byte {})", extent.offset);
        }
        return std::make_shared<SliceDevice>(disk_, extent, std::move(name));
    }

    bool has_back_label(Range extent) const {
        if (extent.length < 4 * label_size) return false;
        const SliceDevice vdev(disk_, extent, "");
        return has_sound_part(read_label(vdev, 2, label_offset(extent.length, 2))) ||
               has_sound_part(read_label(vdev, 3, label_offset(extent.length, 3)));
    }

    void examine(Range extent, bool was_searched_for) {
        if (extent.length < label_size || is_known_start(extent.offset)) return;
        std::vector<Label> labels = read_labels(*device_at(extent));
        const auto front = labels.begin() + 2;
        const auto described =
            std::find_if(labels.begin(), front, [](const Label& label) { return label.config.has_value(); });
        if (described != front && std::none_of(front, labels.end(), has_sound_part)) {
            // The disk or partition may not be the size that it was. One that is too small must not cut the
            // vdev short.
            const Range claimed{extent.offset, least_vdev_size(*described->config)};
            if (has_back_label(claimed) || (claimed.length > extent.length && extent.end() < disk_->size())) {
                extent = claimed;
                labels = read_labels(*device_at(extent));
            }
        }
        const DevicePtr device = device_at(extent);
        for (FoundMember& found : members_of_labels(labels)) {
            found.member.device = device;
            found.extent = extent;
            found.was_searched_for = was_searched_for;
            contents_.members.push_back(std::move(found));
        }
    }

    bool is_known_start(uint64_t offset) const {
        return std::any_of(contents_.members.begin(), contents_.members.end(),
                           [&](const FoundMember& found) { return found.extent.offset == offset; });
    }

    // Labels among a member's data belong to an image that is stored in its pool, so those are not searched.
    // But what replaced a member's front labels may be a newer pool, in a partition that starts there.
    std::vector<Range> unclaimed_stretches() const {
        RangeSet claimed;
        for (const FoundMember& found : contents_.members) {
            const uint64_t open_front = found.has_config[0] && found.has_config[1] ? 0 : front_reserve;
            claimed.add(Range::between(found.extent.offset + open_front, found.extent.end()));
        }
        const RangeSet unclaimed = claimed.complement({0, disk_->size()});
        return {unclaimed.begin(), unclaimed.end()};
    }

    void follow(const std::vector<LabelSighting>& sightings) {
        std::map<uint64_t, uint64_t> last_labels;
        for (const LabelSighting& sighting : sightings) {
            last_labels[sighting.vdev_start] =
                std::max(last_labels[sighting.vdev_start], sighting.label_offset);
        }
        uint64_t claimed_end = 0;
        for (const auto& [start, last_label] : last_labels) {
            if (start < claimed_end) continue;
            Range extent = Range::between(start, disk_->size());
            if (last_label >= 2 * label_size) {
                // A lone back label may be either of the two; taken as the first, the vdev is not cut short.
                const bool has_partner = std::count(sightings.begin(), sightings.end(),
                                                    LabelSighting{start, last_label - label_size}) > 0;
                extent.length = last_label + (has_partner ? 1 : 2) * label_size;
            }
            const size_t before = contents_.members.size();
            examine(extent, true);
            if (contents_.members.size() == before) continue;
            const std::optional<Nvlist>& label = contents_.members.back().member.label;
            claimed_end = saturating_add(start, label ? least_vdev_size(*label) : extent.length);
            claimed_end -= std::min(claimed_end, back_reserve);
        }
    }

    void list_blanks() {
        const auto add = [&](Range range) {
            if (range.length >= smallest_member && !is_known_start(range.offset))
                contents_.blanks.push_back(device_at(range));
        };
        if (partitions_.empty()) add({0, disk_->size()});
        for (const Partition& partition : partitions_) add(partition.range);
    }

    DevicePtr disk_;
    std::vector<Partition> partitions_;
    DiskContents contents_;
};

}  // namespace

DiskContents find_members(const DevicePtr& disk) { return MemberSearch(disk).run(); }

}  // namespace ondisk::zfs
