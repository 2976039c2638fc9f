#pragma once

#include "dsl/pool.hpp"
#include "store/open_options.hpp"

namespace ondisk::zfs {

// A ZFS pool as of one transaction, as a Store.
class ZfsStore final : public Store {
  public:
    ZfsStore(PoolPtr pool, OpenOptions options);

    const PoolPtr& pool() const { return pool_; }
    const OpenOptions& options() const { return options_; }

    StoreSummary summary() const override;
    std::vector<DatasetInfo> datasets(LossSink losses) const override;
    DatasetPtr open_dataset(const std::string& name) const override;
    void find_deleted(const DeletedQuery& query, DeletedSink found) const override;
    bool add_key(const Secret& key) override;
    std::vector<Transaction> transactions() const override;
    StorePtr at_txg(uint64_t txg) const override;
    Value inspect(const std::string& address) const override;
    Buffer raw_bytes(const std::string& address) const override;

  private:
    uint64_t locked_datasets() const;

    PoolPtr pool_;
    // The newest that has been opened, whose vdev tree also serves older ones.
    PoolPtr newest_;
    OpenOptions options_;
};

}  // namespace ondisk::zfs
