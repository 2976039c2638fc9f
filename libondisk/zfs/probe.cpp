#include "zfs/probe.hpp"

#include "base/error.hpp"
#include "dsl/features.hpp"
#include "dsl/open_pool.hpp"
#include "zfs/adopt.hpp"
#include "zfs/condition.hpp"
#include "zfs/zfs_store.hpp"

namespace ondisk::zfs {
namespace {

std::shared_ptr<PoolSource> source_for(FoundPool found, const OpenOptions& options) {
    auto source = std::make_shared<PoolSource>();
    source->found = std::move(found);
    source->notices = options.notices;
    source->keep_bad_blocks = options.keep_bad_blocks;
    for (const Secret& key : options.keys) source->keys->add(key);
    return source;
}

PoolPtr open_asked_for(const std::shared_ptr<const PoolSource>& source, const OpenOptions& options) {
    if (options.txg) {
        PoolPtr newest;
        try {
            PoolSource quiet = *source;
            quiet.notices = std::make_shared<Notices>();
            newest = open_newest(std::make_shared<PoolSource>(std::move(quiet)));
        } catch (const Error&) {
            // The one asked for says what is wrong with it.
        }
        return open_txg(source, *options.txg, newest.get());
    }
    PoolPtr newest = open_newest(source);
    if (!options.checkpoint) return newest;
    const auto checkpoint = checkpoint_of(*newest);
    if (!checkpoint)
        fail("pool {} has no checkpoint; zwalk uberblocks lists transactions for --txg", newest->name());
    return Pool::open(source, *checkpoint, newest.get());
}

StorePtr open_found(FoundPool found, const std::vector<Member>& unlabelled, const OpenOptions& options) {
    adopt_unlabelled(found, unlabelled, options);
    const PoolPtr pool = open_asked_for(source_for(std::move(found), options), options);
    warn_of_unknown_formats(*pool);
    warn_of_missing_devices(*pool);
    return std::make_shared<ZfsStore>(pool, options);
}

std::vector<std::string> names_of(const std::vector<Member>& members) {
    std::vector<std::string> names;
    names.reserve(members.size());
    for (const Member& member : members) names.push_back(member.device->name());
    return names;
}

}  // namespace

std::vector<StoreCandidate> probe(const std::vector<DevicePtr>& devices, const OpenOptions& options) {
    const Discovery discovery = discover(devices, *options.notices);
    std::vector<StoreCandidate> candidates;
    for (const FoundPool& found : discovery.pools) {
        candidates.push_back({"zfs", found.name, std::to_string(found.guid), found.note(),
                              names_of(found.members),
                              [found, unlabelled = discovery.unlabelled](const OpenOptions& chosen) {
                                  return open_found(found, unlabelled, chosen);
                              }});
    }
    return candidates;
}

}  // namespace ondisk::zfs
