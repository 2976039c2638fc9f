#include "zwalk/target.hpp"

#include <algorithm>

#include "base/error.hpp"
#include "base/text.hpp"

namespace zwalk {
using namespace ondisk;
namespace {

// Undoes the \xNN with which names are printed.
std::string unescaped_path(std::string_view path) {
    std::string bytes;
    while (!path.empty()) {
        const auto byte =
            path.size() >= 4 && path.starts_with("\\x") ? from_hex(path.substr(2, 2)) : std::nullopt;
        bytes += byte ? as_text(*byte) : path.substr(0, 1);
        path.remove_prefix(byte ? 4 : 1);
    }
    return bytes;
}

// A path that crosses a mount point goes on in a child dataset; say which.
std::string child_dataset_hint(Context& context, const std::string& dataset, const std::string& path) {
    const std::string whole = dataset + path;
    std::string hint;
    for (const DatasetInfo& info : context.store()->datasets([](const std::string&) {})) {
        if (info.name.size() > dataset.size() && whole.starts_with(info.name + "/"))
            hint = fmt::format("try --dataset {} --path {}", info.name, whole.substr(info.name.size()));
    }
    return hint;
}

NodeId resolve_as_typed_or_printed(const Dataset& dataset, std::string& path) {
    try {
        return resolve_path(dataset, path);
    } catch (const Error&) {
        if (unescaped_path(path) == path) throw;
    }
    path = unescaped_path(path);
    return resolve_path(dataset, path);
}

}  // namespace

std::string normalised_path(std::string_view path) {
    std::string clean;
    for (size_t start = 0; start < path.size();) {
        const size_t end = std::min(path.find('/', start), path.size());
        const std::string_view name = path.substr(start, end - start);
        if (name == "..") {
            clean.erase(std::min(clean.rfind('/'), clean.size()));
        } else if (!name.empty() && name != ".") {
            clean += fmt::format("/{}", name);
        }
        start = end + 1;
    }
    return clean.empty() ? "/" : clean;
}

std::string Target::name() const {
    return dataset->info().is_volume ? dataset->info().name : dataset->info().name + ":" + path;
}

std::string chosen_dataset(Context& context) {
    if (const auto named = context.args().text("dataset")) return *named;
    const bool needs_paths = context.args().has("path");
    std::vector<std::string> names;
    for (const DatasetInfo& info :
         context.store()->datasets([&](const std::string& why) { context.warn(why); })) {
        if (info.type == DatasetType::filesystem || (info.type == DatasetType::volume && !needs_paths))
            names.push_back(info.name);
    }
    if (names.size() == 1) return names.front();
    if (names.empty())
        fail("there is no {} here; see zwalk datasets", needs_paths ? "file system" : "dataset");
    constexpr size_t most_named = 8;
    std::string choices = names.front();
    for (size_t index = 1; index < std::min(names.size(), most_named); ++index)
        choices += ", " + names[index];
    if (names.size() > most_named)
        choices += fmt::format(" or {} more (zwalk datasets)", names.size() - most_named);
    throw UsageError("say which with --dataset: " + choices);
}

Target open_target(Context& context) {
    context.args().at_most_one_of({"path", "object"});
    const auto object = context.args().number("object");
    Target target{context.open_dataset(chosen_dataset(context))};
    if (object) {
        target.id = *object;
        target.path = fmt::format("<object {}>", *object);
        return target;
    }
    target.path = normalised_path(context.args().text("path").value_or("/"));
    try {
        target.id = resolve_as_typed_or_printed(*target.dataset, target.path);
    } catch (const Error&) {
        const std::string hint = child_dataset_hint(context, target.dataset->info().name, target.path);
        if (hint.empty()) throw;
        fail("{} has no {}; {}", target.dataset->info().name, target.path, hint);
    }
    return target;
}

std::string mode_text(const Node& node) {
    constexpr std::string_view type_letters = "?-dlpcbsv";
    std::string text = "?rwxrwxrwx";
    text[0] = type_letters.at(static_cast<size_t>(node.type));
    for (unsigned bit = 0; bit < 9; ++bit) {
        if ((node.mode >> bit & 1) == 0) text[9 - bit] = '-';
    }
    const auto mark = [&](uint32_t flag, size_t at, std::string_view letters) {
        if ((node.mode & flag) != 0) text[at] = letters[text[at] == 'x' ? 0 : 1];
    };
    mark(04000, 3, "sS");
    mark(02000, 6, "sS");
    mark(01000, 9, "tT");
    return text;
}

}  // namespace zwalk
