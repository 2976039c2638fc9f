#include <fmt/core.h>

#include "base/text.hpp"
#include "zwalk/browser/screens/screens.hpp"
#include "zwalk/browser/screens/side_pane.hpp"

namespace zwalk::browser {
namespace {

class VersionsScreen final : public Screen {
  public:
    VersionsScreen(Session& session, const Subject& row)
        : session_(session), row_(row), pane_(session.shell()), reading_(session.shell().tasks()) {
        session.find_lost();
        if (row.version) return;
        versions_.push_back(row);
        reading_.start({"", Urgency::incidental,
                        [this, row](const ProgressPtr&) -> Finish {
                            return [this, node = row.open().node] { live_ = node; };
                        },
                        [](const std::string&) { /* The pane says why. */ }});
    }

    std::string title() const override { return "Versions of " + row_.place.text(); }
    std::vector<Hint> hints() const override {
        return {{"Enter", "view"}, {"x", "extract this version"}, {"b", "blocks"}};
    }

    Line status() const override {
        if (!lost_) return {};
        if (!lost_->shortfall.empty())
            return {{sentence("there may be more: " + lost_->shortfall), Role::warning}};
        const bool none = versions_.size() == 1 && !row_.version;
        return {
            {fmt::format("{}{}",
                         none ? "No other version was found." : counted(versions_.size(), "version") + '.',
                         row_.view->can_scan ? " A scan (S among the files) may find more." : ""),
             Role::dim}};
    }

    void update() override {
        if (row_.view->lost && row_.view->lost != lost_) take_versions();
        cursor_.set_count(versions_.size());
        if (!versions_.empty()) pane_.show(versions_[cursor_.index()]);
    }

    void draw(const Canvas& canvas) override {
        const Canvas page = canvas.inset(1);
        constexpr const char* columns = " {:19}  {:>10}  {:>8}  {}";
        page.put(0, 0, fmt::format(columns, "Modified (UTC)", "Size", "txg", "Found in"), Role::heading);
        const int height =
            std::clamp(static_cast<int>(versions_.size()), 1, std::max(page.height() / 2 - 1, 1));
        const Canvas list = page.part(0, 1, page.width(), height);
        cursor_.draw(list, versions_.size(), [&](size_t index, int y) {
            const std::optional<Version>& version = versions_[index].version;
            const Node* node = version ? &version->node : live_ ? &*live_ : nullptr;
            const bool has_time = node != nullptr && node->has_attributes && node->type != NodeType::volume;
            list.put(
                0, y,
                fmt::format(columns, has_time ? time_text(node->mtime) : "-",
                            node != nullptr && node->type != NodeType::dir ? human_size(node->size) : "-",
                            version && version->txg != 0 ? std::to_string(version->txg) : "-",
                            version ? version->found_in : "(as it is now)"),
                version ? Role::deleted : Role::plain);
        });
        page.rule(height + 1);
        pane_.draw_content(page.part(1, height + 2, page.width() - 1, page.height()));
    }

    bool handle(Key pressed) override {
        if (cursor_.handle(pressed)) return true;
        return !versions_.empty() && open_subject(session_, versions_[cursor_.index()], pressed);
    }

  private:
    void take_versions() {
        lost_ = row_.view->lost;
        versions_.resize(row_.version ? 0 : 1);
        const Place place = row_.view->catalog.outside_snapshot(row_.place);
        const LostNode* node = lost_->find(place);
        if (node == nullptr) return;
        for (const Version& version : node->versions)
            versions_.push_back(
                {row_.view, place, version.node.type, nullptr, 0, version, versions_.empty()});
    }

    Session& session_;
    Subject row_;
    std::shared_ptr<const LostIndex> lost_;
    std::vector<Subject> versions_;
    std::optional<Node> live_;
    Cursor cursor_;
    SidePane pane_;
    Task reading_;
};

}  // namespace

ScreenPtr versions_screen(Session& session, const Subject& row) {
    return std::make_unique<VersionsScreen>(session, row);
}

}  // namespace zwalk::browser
