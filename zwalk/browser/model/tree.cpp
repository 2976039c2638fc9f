#include "zwalk/browser/model/tree.hpp"

#include <algorithm>

namespace zwalk::browser {

Tree::Tree(ViewPtr view) : view_(std::move(view)) {
    rebuild([&] {
        const auto& tops = view_->catalog.find("")->children;
        for (const DatasetNode* top : tops) {
            if (tops.size() == 1 || !top->children.empty()) open_.insert({top->info.name});
        }
    });
}

std::optional<Subject> Tree::subject_of(const TreeRow& row) const {
    const Item& item = *row.item;
    Subject subject{view_, row.place(), item.type};
    if (item.live != nullptr && row.folder->listing) {
        subject.source = row.folder->listing->source;
        subject.id = item.live->node;
    } else if (item.is_gone() && !item.lost->versions.empty()) {
        subject.version = item.lost->versions.front();
    } else if (item.listed == nullptr || item.type == NodeType::unknown) {
        return std::nullopt;
    }
    return subject;
}

void Tree::add_rows(const Place& place, const TreeRow* above, int depth) {
    Folder& folder = folders_.try_emplace(place, Folder{place}).first->second;
    std::string_view remark;
    if (above != nullptr && above->item->type == NodeType::dir && !above->item->is_gone() &&
        !folder.listing) {
        const auto directory = above->item->is_locked() ? std::nullopt : subject_of(*above);
        remark = directory ? "reading..." : "locked: press K to give its key";
        if (directory) wanted_.push_back(*directory);
    }
    if (folder.items.empty()) folder.arrange(*view_, showing_, order_, remark);
    for (const Item& item : folder.items) {
        const TreeRow row{&folder, &item, depth, item.can_open() && open_.contains(folder.place_of(item))};
        if (!row.open && !item.is_remark() && !filter_.matches(item.name) && depth > 0) continue;
        rows_.push_back(row);
        if (row.open) add_rows(row.place(), &row, depth + 1);
    }
}

std::optional<size_t> Tree::index_of(const Place& place) const {
    const auto holder = folders_.find(view_->catalog.parent_of(place));
    if (holder == folders_.end()) return std::nullopt;
    const Item::Kind kind = place.snapshots      ? Item::snapshots
                            : place.path.empty() ? Item::dataset
                                                 : Item::entry;
    const std::string_view name = kind == Item::entry ? place.path.back() : place.dataset;
    for (size_t index = 0; index < rows_.size(); ++index) {
        const TreeRow& row = rows_[index];
        if (row.folder == &holder->second && row.item->kind == kind &&
            (place.snapshots || row.item->name == name))
            return index;
    }
    return std::nullopt;
}

void Tree::rebuild(Callback<void()> change) {
    Place target = rows_.empty() ? Place{} : current().place();
    rows_.clear();
    wanted_.clear();
    change();
    add_rows({}, nullptr, 0);
    cursor_.set_count(rows_.size());
    for (target = goal_.value_or(target); !target.is_top(); target = view_->catalog.parent_of(target)) {
        if (const auto index = index_of(target)) return cursor_.jump(*index);
    }
    cursor_.jump(0);
}

void Tree::forget_arrangement() {
    for (auto& [place, folder] : folders_) folder.items.clear();
}

void Tree::set_view(ViewPtr view) {
    goal_ = aim();
    rebuild([&] {
        folders_.clear();
        view_ = std::move(view);
    });
}

void Tree::set_lost(std::shared_ptr<const LostIndex> lost) {
    rebuild([&] {
        forget_arrangement();
        view_->lost = std::move(lost);
    });
}

void Tree::set_showing(Showing showing) {
    rebuild([&] {
        forget_arrangement();
        showing_ = showing;
    });
}

void Tree::set_order(SortOrder order) {
    rebuild([&] {
        forget_arrangement();
        order_ = order;
    });
}

void Tree::set_filter(NamePattern filter) {
    goal_.reset();
    rebuild([&] { filter_ = std::move(filter); });
    const auto matches = [&](const TreeRow& row) {
        return !row.item->is_remark() && filter_.matches(row.item->name);
    };
    const auto next =
        std::find_if(rows_.begin() + static_cast<ptrdiff_t>(cursor_.index()), rows_.end(), matches);
    if (next != rows_.end()) cursor_.jump(static_cast<size_t>(next - rows_.begin()));
}

bool Tree::move(Key pressed) {
    if (!cursor_.handle(pressed)) return false;
    goal_.reset();
    return true;
}

void Tree::set_open(const Place& place, bool open) {
    goal_.reset();
    rebuild([&] {
        if (open) {
            open_.insert(place);
        } else {
            open_.erase(place);
            folders_.erase(place);
        }
    });
}

void Tree::go_out() {
    if (current().open) return set_open(current().place(), false);
    goal_.reset();
    if (const auto index = index_of(current().folder->place)) cursor_.jump(*index);
}

void Tree::reveal(const Place& place) {
    rebuild([&] {
        goal_ = place;
        for (Place above = view_->catalog.parent_of(place); !above.is_top();
             above = view_->catalog.parent_of(above))
            open_.insert(above);
    });
}

std::vector<AttributeRequest> Tree::wanted_attributes() const {
    std::vector<AttributeRequest> requests;
    for (size_t index = cursor_.top(); index < cursor_.bottom(); ++index) {
        const Folder& folder = *rows_[index].folder;
        const Entry* entry = rows_[index].item->live;
        if (entry == nullptr || !folder.listing || folder.has_all_attributes) continue;
        const bool all = order_ != SortOrder::name;
        if (!all && folder.attributes.contains(entry->node)) continue;
        auto request = std::find_if(requests.begin(), requests.end(),
                                    [&](const auto& made) { return made.place == folder.place; });
        if (request == requests.end())
            request = requests.insert(request, {folder.place, folder.listing->source, {}, all});
        if (!all) {
            request->ids.push_back(entry->node);
        } else if (request->ids.empty()) {
            for (const Entry& each : folder.listing->entries) request->ids.push_back(each.node);
        }
    }
    return requests;
}

void Tree::take_listings(std::vector<std::pair<Place, Listing>> listings) {
    rebuild([&] {
        for (auto& [place, listing] : listings) {
            if (!listing.losses.empty()) view_->record(place, Health::damaged);
            if (open_.contains(place)) folders_.insert_or_assign(place, Folder{place, std::move(listing)});
        }
    });
}

void Tree::take_attributes(const AttributeRequest& request, AttributeMap attributes) {
    const auto found = folders_.find(request.place);
    if (found == folders_.end()) return;
    Folder& folder = found->second;
    if (!folder.listing) return;
    if (std::any_of(attributes.begin(), attributes.end(),
                    [](const auto& read) { return !read.second.node; })) {
        for (const Entry& entry : folder.listing->entries) {
            const auto read = attributes.find(entry.node);
            if (read != attributes.end() && !read->second.node)
                view_->record(folder.place.child(entry.name), Health::damaged);
        }
    }
    folder.attributes.merge(attributes);
    if (!request.is_all) return;
    folder.has_all_attributes = true;
    rebuild([&] { folder.items.clear(); });
}

}  // namespace zwalk::browser
