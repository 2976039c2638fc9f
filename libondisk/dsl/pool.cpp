#include "dsl/pool.hpp"

#include "base/error.hpp"
#include "dsl/stored_config.hpp"

namespace ondisk::zfs {

namespace {

// A pool that these disks held before has other guids, but was found through the later pool's layout.
bool needs_own_tree(const Nvlist& config, const Pool& later) {
    return config.number("pool_guid") == later.guid() && !same_layout(config, later.config());
}

}  // namespace

Pool::Pool(std::shared_ptr<const PoolSource> source, const Uberblock& uberblock, Mos mos, Nvlist config,
           std::string config_problem)
    : source_(std::move(source)),
      uberblock_(uberblock),
      mos_(std::move(mos)),
      config_(std::move(config)),
      config_problem_(std::move(config_problem)),
      guid_(config_.number("pool_guid").value_or(source_->found.guid)) {
    // One name for every transaction of a pool, though an import may have changed it.
    name_ = guid_ == source_->found.guid && !source_->found.name.empty()
                ? source_->found.name
                : config_.text("name").value_or("pool");
}

PoolPtr Pool::open(std::shared_ptr<const PoolSource> source, const Uberblock& uberblock, const Pool* later) {
    const FoundPool& found = source->found;
    BlockReader::Setup setup{
        .cache = source->cache, .notices = source->notices, .keep_bad_blocks = source->keep_bad_blocks};
    if (later != nullptr) {
        const BlockReader::Setup& newer = later->reader()->setup();
        // Damage to what has since been freed is no news.
        setup.notices = std::make_shared<Notices>();
        setup.tree = newer.later_tree ? newer.later_tree : newer.tree;
    } else {
        setup.tree = std::make_shared<VdevTree>(found.vdev_tree, found.members, uberblock);
    }
    const Mos first_look(std::make_shared<BlockReader>(setup), uberblock.root);
    first_look.root_dir();

    Nvlist config;
    std::string config_problem;
    try {
        config = completed_config(first_look);
        if (later == nullptr || needs_own_tree(config, *later)) {
            auto own_tree = build_tree(config, found.members, uberblock, setup);
            setup.later_tree = later != nullptr ? setup.tree : nullptr;
            setup.tree = std::move(own_tree);
        } else {
            setup.tree = later->reader()->setup().tree;
            setup.later_tree = later->reader()->setup().later_tree;
        }
    } catch (const Error& error) {
        config_problem = error.what();
        config = later != nullptr ? later->config() : found.label;
        if (later == nullptr) config.set("vdev_tree", found.vdev_tree);
    }
    try {
        setup.salt = first_look.salt();
    } catch (const Error&) {
        if (later != nullptr) setup.salt = later->reader()->setup().salt;
    }
    Mos mos(std::make_shared<BlockReader>(std::move(setup)), uberblock.root);
    return PoolPtr(
        new Pool(std::move(source), uberblock, std::move(mos), std::move(config), std::move(config_problem)));
}

void Pool::each_older(Callback<bool(const PoolPtr&)> visit) const {
    uint64_t opened_txg = txg();
    for (const Uberblock& uberblock : source_->found.uberblocks) {
        if (uberblock.txg >= opened_txg) continue;
        PoolPtr older;
        try {
            older = open(source_, uberblock, this);
        } catch (const Error&) {
            // The blocks of old transactions are free space, so many are gone.
            continue;
        }
        opened_txg = uberblock.txg;
        if (!visit(older)) return;
    }
}

}  // namespace ondisk::zfs
