#include "recover/engine/plan_walk.hpp"

#include "base/cancel.hpp"
#include "base/error.hpp"
#include "recover/engine/orphans.hpp"

namespace zrecover {
namespace {

// One place of the plan, from when it is opened until the writer has left it.
class Landing {
  public:
    Landing(const Store& store, const Plan& plan, SafeName name, Writer& writer, Notices& notices)
        : store_(store), plan_(plan), writer_(writer), notices_(notices) {
        throw_if_cancelled();
        if (!plan.dataset.empty()) open();
        root_.set_name(std::move(name));
    }

    // `parent` has a directory of the same name, if `mount_point` is not null.
    void write(Landing* parent, Item* mount_point, const std::function<void()>& then) {
        if (plan_.is_volume) return writer_.add(std::move(root_));
        Item directory = root_;
        if (!root_.source && mount_point != nullptr) directory = stand_in(*mount_point);
        writer_.enter(directory);
        write_inside();
        if (mount_point != nullptr) parent->uncover(*mount_point, names_);
        if (then) then();
        if (root_.source || mount_point == nullptr) return writer_.leave(std::move(root_));
        if (!root_.row.dataset.empty()) writer_.add(std::move(root_));
        directory.row.dataset.clear();
        writer_.leave(std::move(directory));
    }

  private:
    void open() {
        const NodeType type = plan_.is_volume ? NodeType::volume : NodeType::dir;
        try {
            const DatasetPtr dataset = plan_.opened ? plan_.opened : store_.open_dataset(plan_.dataset);
            if (!dataset->info().problem.empty())
                notices_.warn(fmt::format("{}: {}", plan_.dataset, dataset->info().problem));
            const NodeId root = dataset->root();
            root_ = walk_.emplace(dataset, plan_.dataset, writer_).load(root, type, "/");
            if (root_.source && root_.row.node.type != type) {
                root_.source = nullptr;
                fail("its root is a {}", node_type_name(root_.row.node.type));
            }
        } catch (const Error& error) {
            root_.row = {
                .dataset = plan_.dataset, .path = "/", .node = {.type = type, .has_attributes = false}};
            root_.row.unreadable = true;
            root_.row.add_problem(error.what());
        }
    }

    Item stand_in(const Item& mount_point) const {
        Item directory = mount_point;
        directory.name = root_.name;
        return directory;
    }

    void write_inside() {
        // Datasets get their names first: their places are fixed.
        std::vector<SafeName> child_names;
        TreeWalk::HeldBack held_back;
        for (const auto& [name, child] : plan_.children) {
            child_names.push_back(names_.claim(name));
            if (!child.is_volume) held_back[name];
        }
        const bool can_share_lost_and_found = held_back.emplace(lost_and_found, std::nullopt).second;
        if (walk_) walk_->fill(root_, plan_.paths, names_, &held_back);

        auto child_name = child_names.begin();
        for (const auto& [name, child] : plan_.children) {
            std::optional<Item> mount_point;
            if (!child.is_volume) mount_point.swap(held_back[name]);
            Landing(store_, child, std::move(*child_name++), writer_, notices_)
                .write(this, mount_point ? &*mount_point : nullptr, nullptr);
        }
        if (walk_)
            write_lost_and_found(
                *walk_, can_share_lost_and_found ? held_back.find(lost_and_found)->second : std::nullopt);
    }

    void fill_held_back(Item& directory, Names& names) {
        if (walk_) walk_->fill(directory, plan_.paths.below(directory.row.path.substr(1)), names);
    }

    // What a mounted dataset hides still comes out, beside that dataset's own files.
    void uncover(Item& mount_point, Names& names) {
        fill_held_back(mount_point, names);
        mount_point.row.note = "a dataset of the same name shares this directory";
        writer_.add(std::move(mount_point));
    }

    void write_lost_and_found(TreeWalk& walk, const std::optional<Item>& own) {
        Item directory = own.value_or(Item{});
        Names names;
        const auto enter = [&] {
            directory.set_name(names_.claim(lost_and_found));
            writer_.enter(directory);
        };
        if (own) {
            enter();
            fill_held_back(directory, names);
        }
        Orphans orphans(walk, plan_, [&](const std::string& reason) {
            notices_.warn(fmt::format("{}: looking for files with no name: {}", plan_.dataset, reason));
        });
        if (!own && orphans.empty()) return;
        if (!own) enter();
        orphans.write(writer_, names);
        writer_.leave(std::move(directory));
    }

    const Store& store_;
    const Plan& plan_;
    Writer& writer_;
    Notices& notices_;
    std::optional<TreeWalk> walk_;
    Item root_;
    Names names_;
};

}  // namespace

void walk_plan(const Store& store, const Plan& plan, Writer& writer, Notices& notices,
               const std::function<void()>& then) {
    Landing(store, plan, {}, writer, notices).write(nullptr, nullptr, then);
}

}  // namespace zrecover
