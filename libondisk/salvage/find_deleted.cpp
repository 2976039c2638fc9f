#include "salvage/find_deleted.hpp"

#include "base/error.hpp"
#include "dsl/open_pool.hpp"
#include "salvage/gather_pieces.hpp"
#include "salvage/version_choice.hpp"
#include "zil/replay.hpp"

namespace ondisk::zfs {
namespace {

void add_reachable(const Pool& pool, StateGatherer& states) {
    states.add_present();
    pool.each_older([&](const PoolPtr& older) {
        states.add_past(older, "uberblock");
        return true;
    });
    try {
        if (const auto checkpoint = checkpoint_of(pool))
            states.add_past(Pool::open(pool.source(), *checkpoint, &pool), "checkpoint");
    } catch (const Error& error) {
        pool.notices().warn(fmt::format("the checkpoint cannot be read: {}", error.what()));
    }
}

void check_lineages(const Catalogue& catalogue, const std::string& only, bool scanned) {
    bool known = only.empty();
    for (const Lineage& lineage : catalogue.lineages) {
        known = known || lineage.name == only;
        if (lineage.key_needed.empty()) continue;
        if (lineage.name == only && lineage.live_but_locked) throw KeyNeeded(lineage.key_needed);
        if (only.empty() || lineage.name == only)
            catalogue.notices().warn("not searched: " + lineage.key_needed);
    }
    if (!known) {
        fail("no trace of a dataset {} was found; {}", only,
             scanned ? "leave out --dataset to see what has lost its name"
                     : "if it was destroyed a while ago, try --deep");
    }
}

void add_lost_in_logs(const PoolPtr& pool, const Catalogue& catalogue, const std::string& only,
                      VersionChoice& lost) {
    for (const Lineage& lineage : catalogue.lineages) {
        if (!lineage.live || (!only.empty() && lineage.name != only)) continue;
        try {
            const auto record = find_dataset(*pool, lineage.name);
            if (!record || BlockPointer::decode(lineage.live->log_header(), 16).is_hole()) continue;
            find_lost_in_log(open_record(pool, *record),
                             [&](const DeletedFile& file) { lost.add_from_log(file); });
        } catch (const Error& error) {
            pool->notices().warn(
                fmt::format("{}: its intent log was not searched: {}", lineage.name, error.what()));
        }
    }
}

}  // namespace

void find_deleted(const DeletedSources& sources, const DeletedQuery& query, DeletedSink found) {
    const std::string& only = query.dataset;
    if (only.find_first_of("@#") != std::string::npos) {
        fail("nothing is ever deleted from {}; name its dataset, or use zrecover extract to read it", only);
    }
    // Damage to what has since been freed is no news.
    BlockReader::Setup quiet = sources.reader->setup();
    quiet.notices = std::make_shared<Notices>();
    Catalogue catalogue(sources.source, {std::make_shared<BlockReader>(std::move(quiet)), sources.pool});
    Names names(catalogue);
    // A scan's pieces are told apart by what the other datasets hold, so then all are walked.
    StateGatherer states(catalogue, sources.index != nullptr ? "" : only, sources.index != nullptr);
    if (sources.pool) add_reachable(*sources.pool, states);
    if (sources.index != nullptr) {
        gather_pieces(*sources.index, catalogue, states, names);
    } else {
        states.walk_added();
    }
    check_lineages(catalogue, only, sources.index != nullptr);

    VersionChoice lost(catalogue, names);
    for (LineageId lineage = 0; lineage < catalogue.lineages.size(); ++lineage) {
        if (only.empty() || catalogue.lineages[lineage].name == only) lost.add_lineage(lineage);
    }
    if (sources.log) add_lost_in_logs(sources.pool, catalogue, only, lost);
    lost.deliver(query.fill_stale, found);
}

}  // namespace ondisk::zfs
