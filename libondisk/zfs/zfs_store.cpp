#include "zfs/zfs_store.hpp"

#include "base/error.hpp"
#include "dsl/open_pool.hpp"
#include "inspect/view.hpp"
#include "zfs/condition.hpp"
#include "zil/replay.hpp"
#include "zpl/open_dataset.hpp"

namespace ondisk::zfs {

ZfsStore::ZfsStore(PoolPtr pool, OpenOptions options)
    : pool_(std::move(pool)), newest_(pool_), options_(std::move(options)) {
    options_.keys.clear();
}

StoreSummary ZfsStore::summary() const { return summarize(*pool_); }

std::vector<DatasetInfo> ZfsStore::datasets(LossSink losses) const { return list_datasets(pool_, losses); }

DatasetPtr ZfsStore::open_dataset(const std::string& name) const {
    const OpenedDataset opened = zfs::open_dataset(pool_, name);
    // Whoever names a transaction wants it as it was committed.
    const bool chosen = options_.txg || options_.checkpoint || pool_->txg() != newest_->txg();
    return options_.apply_log && !chosen ? replay_log(opened) : opened.dataset;
}

void ZfsStore::find_deleted(const DeletedQuery& /*query*/, DeletedSink /*found*/) const {
    fail("deleted files cannot be searched for yet");
}

uint64_t ZfsStore::locked_datasets() const {
    uint64_t locked = 0;
    each_dataset(
        *pool_,
        [&](const DatasetRecord& record) {
            try {
                if (!record.is_snapshot() && key_of(*pool_, record).locked()) ++locked;
            } catch (const Error&) {
                // No key could open it.
            }
        },
        [](const std::string&) {});
    return locked;
}

bool ZfsStore::add_key(const Secret& key) {
    const uint64_t before = locked_datasets();
    pool_->source()->keys->add(key);
    return locked_datasets() < before;
}

std::vector<Transaction> ZfsStore::transactions() const {
    std::vector<Transaction> all;
    for (const Uberblock& uberblock : pool_->source()->found.uberblocks) {
        if (all.empty() || all.back().txg != uberblock.txg) all.push_back({uberblock.txg, uberblock.time()});
    }
    return all;
}

StorePtr ZfsStore::at_txg(uint64_t txg) const {
    auto store = std::make_shared<ZfsStore>(open_txg(pool_->source(), txg, newest_.get()), options_);
    if (newest_->txg() > txg) store->newest_ = newest_;
    return store;
}

Value ZfsStore::inspect(const std::string& address) const { return inspect_page(pool_, address); }

Buffer ZfsStore::raw_bytes(const std::string& address) const { return bytes_at(pool_, address); }

}  // namespace ondisk::zfs
