#include <fmt/core.h>

#include "zwalk/browser/screens/screens.hpp"

namespace zwalk::browser {
namespace {

class TimelineScreen final : public Screen {
  public:
    explicit TimelineScreen(Session& session)
        : session_(session), moments_(session.moments()), here_(session.moment_index(moments_)) {
        cursor_.set_count(moments_.size());
        cursor_.jump(here_);
    }

    std::string title() const override {
        return "Go back in time: " + session_.view()->catalog.outside_snapshot(session_.tree().aim()).text();
    }
    std::vector<Hint> hints() const override { return {{"Enter", "see the files as they were then"}}; }
    Line status() const override {
        return {{"Snapshots are whole; old transactions may be partly overwritten.", Role::dim}};
    }

    void draw(const Canvas& canvas) override {
        const Canvas list = canvas.inset(2);
        canvas.inset(1).put(0, 0, fmt::format("  {:21}{:>10}  {}", "Time (UTC)", "txg", "What"),
                            Role::heading);
        cursor_.draw(list, moments_.size(), [&](size_t index, int y) {
            const Moment& moment = moments_[index];
            const bool is_present = moment.txg == session_.present()->summary.txg;
            const Span what = moment.snapshot.empty() ? Span{is_present ? "the present" : "transaction"}
                                                      : Span{"snapshot " + moment.snapshot, Role::dataset};
            list.put(0, y,
                     {{index == here_ ? "* " : "  ", Role::marked},
                      {fmt::format("{:21}{:>10}  ", moment.time ? time_text(*moment.time) : "-",
                                   moment.txg == 0 ? "-" : std::to_string(moment.txg))},
                      what});
        });
    }

    bool handle(Key pressed) override {
        if (pressed != key::enter && pressed != key::right) return cursor_.handle(pressed);
        session_.travel({moments_[cursor_.index()]});
        session_.shell().pop();
        return true;
    }

  private:
    Session& session_;
    std::vector<Moment> moments_;
    size_t here_;
    Cursor cursor_;
};

}  // namespace

ScreenPtr timeline_screen(Session& session) { return std::make_unique<TimelineScreen>(session); }

}  // namespace zwalk::browser
