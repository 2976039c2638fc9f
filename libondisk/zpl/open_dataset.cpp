#include "zpl/open_dataset.hpp"

#include "base/error.hpp"
#include "dsl/open_pool.hpp"
#include "zpl/volume.hpp"

namespace ondisk::zfs {
namespace {

// Throws the reason if not one block of dnodes can be read.
void require_some_dnodes(const ObjectSet& objects) {
    std::string reason = "it holds no objects";
    bool readable = false;
    objects.dnodes().walk(objects.dnodes().all_ids(), [&](const BlockSpan& span) {
        try {
            if (span.lost()) throw Error(std::string(span.loss));
            readable = !span.pointer.is_hole() && objects.dnodes().load(span.pointer);
        } catch (const Error& error) {
            reason = error.what();
        }
        return !readable;
    });
    if (!readable) fail("its dnodes: {}", reason);
}

}  // namespace

OpenedDataset open_record(const PoolPtr& pool, const DatasetRecord& record) {
    const ObjectSet objects = open_object_set(*pool, record);
    require_some_dnodes(objects);
    DatasetInfo info = describe_dataset(*pool, record);
    const Receipt receipt = receipt_of(pool->mos(), record.object, record.dataset);
    if (objects.type() == ObjectSetType::zvol) {
        return {pool, record, objects, std::make_shared<Volume>(std::move(info), objects, receipt)};
    }
    if (objects.type() != ObjectSetType::zfs) fail("it is neither a file system nor a volume");
    const auto files = std::make_shared<FileSystem>(std::move(info), objects, receipt);
    if (!files->setup_problem().empty()) {
        pool->notices().warn(
            fmt::format("{}: its master node or table of attributes is lost ({}); assuming the usual layout",
                        record.name, files->setup_problem()));
    }
    return {pool, record, objects, files};
}

OpenedDataset open_dataset(const PoolPtr& pool, const std::string& name) {
    if (name.find('#') != std::string::npos) fail("{} is a bookmark, which holds no data", name);
    std::optional<DatasetRecord> record;
    std::string problem;
    try {
        record = find_dataset(*pool, name);
        if (record) return open_record(pool, *record);
    } catch (const KeyNeeded&) {
        throw;
    } catch (const Error& error) {
        problem = error.what();
    }
    if (problem.empty()) {
        fail(
            "pool {} has no dataset {}; zwalk datasets lists them, and zrecover undelete finds destroyed "
            "ones",
            pool->name(), name);
    }

    std::optional<OpenedDataset> fallback;
    pool->each_older([&](const PoolPtr& older) {
        try {
            const auto earlier = find_dataset(*older, name);
            if (earlier && (!record || earlier->dataset.guid == record->dataset.guid)) {
                fallback = open_record(older, *earlier);
            }
        } catch (const KeyNeeded&) {
            throw;
        } catch (const Error&) {
            // Still broken; go further back.
        }
        return !fallback;
    });
    if (!fallback) fail("{} cannot be read ({}); try zrecover undelete --deep", name, problem);
    pool->notices().warn(fmt::format("{} cannot be read at txg {} ({}); fell back to {} for this dataset",
                                     name, pool->txg(), problem, describe_txg(fallback->pool->uberblock())));
    return std::move(*fallback);
}

}  // namespace ondisk::zfs
