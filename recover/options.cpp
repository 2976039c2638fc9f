#include "recover/options.hpp"

#include <set>

#include "base/error.hpp"
#include "frontend/source_options.hpp"
#include "recover/engine/plan.hpp"
#include "recover/output/guard.hpp"

namespace zrecover {
namespace {

// With no dataset named, a path is taken from every dataset that has it.
std::vector<Choice> datasets_with_paths(const Store& store, const std::vector<Choice>& all,
                                        const std::vector<std::string>& paths, LossSink losses) {
    std::vector<Choice> choices;
    std::set<std::string> unmatched(paths.begin(), paths.end());
    std::string unsearched;
    for (const Choice& candidate : all) {
        Choice choice{candidate.dataset};
        try {
            choice.opened = store.open_dataset(choice.dataset);
        } catch (const Error& error) {
            unsearched = fmt::format("{} could not be searched: {}", choice.dataset, error.what());
            losses(unsearched);
            continue;
        }
        for (const std::string& path : paths) {
            if (!may_have_path(*choice.opened, path)) continue;
            choice.paths.push_back(path);
            unmatched.erase(path);
        }
        if (!choice.paths.empty()) choices.push_back(std::move(choice));
    }
    if (!unmatched.empty()) {
        fail("no dataset has {}; {}", *unmatched.begin(),
             unsearched.empty()
                 ? "paths start at a dataset's root, and for a deleted file try zrecover undelete"
                 : unsearched);
    }
    return choices;
}

}  // namespace

std::vector<std::string> source_paths(Context& context) {
    std::vector<std::string> paths = context.args().devices();
    for (const std::string& path : context.args().texts("parent")) paths.push_back(path);
    return paths;
}

OutputOptions output_options(Context& context) {
    const auto& args = context.args();
    context.options().keep_bad_blocks = args.has("keep-bad-blocks");
    OutputOptions options;
    options.path = args.text("output").value_or("");
    options.report = args.text("report").value_or("");
    options.resume = args.has("resume");
    options.hash = args.has("hash");
    options.jobs = context.options().jobs;
    options.sources = source_paths(context);
    options.command_line = context.command_line();
    options.notices = context.options().notices;
    options.progress = context.options().progress;
    for (const char* option : {"no-log", "keep-bad-blocks", "fill-stale"}) {
        if (args.has(option)) options.reading_mode += fmt::format(" --{}", option);
    }
    if (options.path == "/dev/stdout") options.path = "-";
    if (options.report == "/dev/stdout") options.report = "-";
    if (options.path == "-") options.stream = context.io().out;
    if (args.has("output") && options.path.empty()) throw UsageError("--output needs a path");
    if (!options.report.empty() && options.report == options.path)
        throw UsageError("--output and --report must differ");
    if (options.hash && options.report.empty() && !context.json())
        throw UsageError("--hash puts the hashes in the report, so it needs --report FILE");
    // The engine checks too, but opening the store may first scan for hours.
    protect_sources(options.path, options.sources);
    protect_sources(options.report, options.sources);
    return options;
}

std::vector<DatasetInfo> unlock_datasets(Context& context, Store& store) {
    const auto wanted = context.args().text("dataset");
    std::set<std::string> asked;
    for (;;) {
        std::vector<DatasetInfo> locked = store.datasets([](const std::string&) {});
        std::erase_if(locked, [&](const DatasetInfo& info) {
            return info.key_needed.empty() || (wanted && info.name != *wanted);
        });
        const bool opened_some = std::any_of(locked.begin(), locked.end(), [&](const DatasetInfo& info) {
            return asked.insert(info.key_needed).second && context.ask_for_key(info.key_needed);
        });
        if (!opened_some) return locked;
    }
}

Request chosen_request(Context& context, const Store& store) {
    const auto& args = context.args();
    Request request;
    if (const auto dataset = args.text("dataset")) {
        request.choices.push_back({*dataset, args.texts("path")});
        request.output_is_root = true;
        return request;
    }
    const auto lose = [&](const std::string& reason) { request.unlisted.push_back(reason); };
    request.choices = whole_store(store, args.has("snapshots"), lose);
    if (args.has("path"))
        request.choices = datasets_with_paths(store, request.choices, args.texts("path"), lose);
    if (request.choices.empty() && !request.unlisted.empty())
        fail("no dataset can be read: {}", request.unlisted.front());
    for (const std::string& reason : request.unlisted) context.loss(reason);
    return request;
}

}  // namespace zrecover
