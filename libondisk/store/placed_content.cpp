#include "store/placed_content.hpp"

#include "base/cancel.hpp"
#include "base/error.hpp"
#include "base/scratch.hpp"

namespace ondisk {
namespace {

void read_placed_piece(const Device& device, Range on_device, uint64_t offset, ExtentSink sink) {
    const Scratch buffer(on_device.length);
    const Range piece{offset, on_device.length};
    const RangeSet failed = device.read(on_device.offset, buffer.bytes()).rebased(on_device.offset, offset);
    uint64_t position = offset;
    const auto deliver_up_to = [&](uint64_t end) {
        if (end == position) return;
        sink({Range::between(position, end), Integrity::unverified,
              buffer.bytes().subspan(position - offset, end - position)});
    };
    for (const Range& bad : failed) {
        deliver_up_to(bad.offset);
        sink({bad, Integrity::lost, {}, "the sectors could not be read"});
        position = bad.end();
    }
    deliver_up_to(piece.end());
}

}  // namespace

void PlacedContent::each_placement(Range range, Callback<void(uint64_t, const Placement&)> sink) const {
    const uint64_t end = std::min(range.end(), size());
    for (uint64_t offset = range.offset; offset < end;) {
        Placement placement = place(offset);
        placement.length = std::min(placement.length, end - offset);
        if (placement.device != nullptr) {
            const uint64_t present = Range::between(placement.device_offset, placement.device->size()).length;
            if (present == 0)
                placement = Placement::lost(placement.length, "it lies past the end of the device");
            if (present > 0) placement.length = std::min(placement.length, present);
        }
        sink(offset, placement);
        offset += placement.length;
    }
}

void PlacedContent::read(Range range, ExtentSink sink) const {
    each_placement(range, [&](uint64_t offset, const Placement& placement) {
        if (placement.device == nullptr) {
            const Integrity integrity = placement.loss.empty() ? Integrity::hole : Integrity::lost;
            return sink({{offset, placement.length}, integrity, {}, placement.loss});
        }
        for (uint64_t done = 0; done < placement.length; done += MiB) {
            throw_if_cancelled();
            const Range on_device{placement.device_offset + done, std::min(MiB, placement.length - done)};
            read_placed_piece(*placement.device, on_device, offset + done, sink);
        }
    });
}

uint64_t PlacedContent::next_data(uint64_t offset) const {
    while (offset < size()) {
        const Placement placement = place(offset);
        if (placement.device != nullptr || !placement.loss.empty()) return offset;
        offset = saturating_add(offset, placement.length);
    }
    return size();
}

void PlacedContent::locate(Range range, PlaceSink sink) const {
    each_placement(range, [&](uint64_t /*offset*/, const Placement& placement) {
        if (placement.device != nullptr)
            placement.device->locate({placement.device_offset, placement.length}, sink);
    });
}

LoneDataset::LoneDataset(DatasetInfo info, const Node& node, ContentPtr content, std::string address)
    : info_(std::move(info)), node_(node), content_(std::move(content)), address_(std::move(address)) {
    node_.size = content_->size();
}

void LoneDataset::require_root(NodeId id) const {
    if (id != node_.id) fail("{} has no object {}; its only object is {}", info_.name, id, node_.id);
}

Node LoneDataset::node(NodeId id) const {
    require_root(id);
    return node_;
}

ContentPtr LoneDataset::content(NodeId id) const {
    require_root(id);
    return content_;
}

}  // namespace ondisk
