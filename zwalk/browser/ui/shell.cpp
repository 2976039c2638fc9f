#include "zwalk/browser/ui/shell.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "base/text.hpp"

namespace zwalk::browser {
namespace {

constexpr int narrowest = 40;
constexpr int lowest = 10;

double share_done(uint64_t done, uint64_t total) {
    return std::min(1.0, static_cast<double>(done) / static_cast<double>(total));
}

Line activity_line(const Activity& activity) {
    if (activity.stopping) return {{"Stopping...", Role::warning}};
    const Progress& progress = *activity.progress;
    Line line = progress_bar(progress.done_bytes, progress.total_bytes, activity.age, 12);
    std::string words = ' ' + activity.label;
    if (progress.done_bytes > 0)
        words += ": " + progress_words(progress.done_bytes, progress.total_bytes, activity.age);
    if (progress.items > 0) words += fmt::format(", {} found", progress.items.load());
    line.push_back({words});
    line.push_back({"  Esc stops", Role::dim});
    return line;
}

int hint_width(const Hint& hint) { return text_width(hint.key) + text_width(hint.action) + 3; }

}  // namespace

Line progress_bar(uint64_t done, uint64_t total, std::chrono::milliseconds age, int width) {
    const int cells = std::max(width - 2, 4);
    const int filled = total == 0 ? 2 : static_cast<int>(share_done(done, total) * cells);
    const int before = total == 0 ? static_cast<int>(age.count() / 150 % (cells - 1)) : 0;
    const std::string_view empty = symbol("·", ".");
    return {{'[' + repeated(empty, before), Role::dim},
            {repeated(symbol("█", "#"), filled), Role::good},
            {repeated(empty, cells - before - filled) + ']', Role::dim}};
}

std::string progress_words(uint64_t done, uint64_t total, std::chrono::milliseconds age) {
    if (total < done) return human_size(done);
    std::string words = fmt::format("{} of {}", human_size(done), human_size(total));
    if (done == 0 || age < std::chrono::seconds(2)) return words;
    const double seconds = static_cast<double>(age.count()) / 1000 * (1 / share_done(done, total) - 1);
    const auto left = static_cast<uint64_t>(std::min(seconds, 1e9));
    if (left >= 3600) return fmt::format("{}, {} h {} min left", words, left / 3600, left / 60 % 60);
    return fmt::format("{}, {}:{:02} left", words, left / 60, left % 60);
}

// A screen may borrow from those below it.
Shell::~Shell() {
    pop_all();
    for (auto& screen : closed_) screen.reset();
}

void Shell::push(std::unique_ptr<Screen> screen) { screens_.push_back(std::move(screen)); }

void Shell::pop() {
    prompt_.reset();
    closed_.push_back(std::move(screens_.back()));
    screens_.pop_back();
}

void Shell::pop_all() {
    while (!screens_.empty()) pop();
}

void Shell::answer(Key pressed) {
    const bool switches = pressed == key::tab && prompt_->question().switched;
    if (pressed != key::enter && pressed != key::escape && !switches) {
        prompt_->edit(pressed);
        if (prompt_->question().changed) prompt_->question().changed(prompt_->text());
        return;
    }
    // The answer may lead to another question.
    const Prompt asked = std::move(*prompt_);
    prompt_.reset();
    if (switches) return asked.question().switched();
    if (pressed == key::enter) return asked.question().answered(asked.text());
    if (asked.question().declined) asked.question().declined();
}

void Shell::quit(bool insists) {
    for (const auto& screen : screens_) {
        const std::string loss = screen->unfinished();
        if (loss.empty() || insists) continue;
        warned_ = true;
        return say(loss + " Press q again to quit.", Role::warning);
    }
    quit_ = true;
}

void Shell::handle_common(Key pressed, bool insists) {
    if (pressed == '?' && help_) return push(help_());
    if (screens_.back()->is_home()) {
        if (pressed == 'q') quit(insists);
    } else if (pressed == 'q' || pressed == key::escape || pressed == key::backspace ||
               pressed == key::left) {
        pop();
    }
}

void Shell::press(Key pressed) {
    if (finished()) return;
    message_ = {};
    const bool insists = std::exchange(warned_, false);
    if (prompt_) return answer(pressed);
    if (pressed == key::escape && tasks_.stop_awaited()) return;
    pressed = key::canonical(pressed);
    if (!screens_.back()->handle(pressed)) handle_common(pressed, insists);
}

void Shell::update() {
    for (auto& screen : closed_) screen.reset();
    closed_.clear();
    tasks_.deliver([this](const std::string& failure) { complain(failure); });
    if (!finished()) screens_.back()->update();
}

void Shell::settle(std::chrono::milliseconds longest) {
    const auto deadline = std::chrono::steady_clock::now() + longest;
    for (update(); tasks_.busy(); update()) {
        const auto left =
            std::chrono::ceil<std::chrono::milliseconds>(deadline - std::chrono::steady_clock::now());
        if (left.count() <= 0) return;
        tasks_.wait(left);
    }
}

void Shell::draw_title(const Canvas& row) const {
    const Screen& screen = *screens_.back();
    const std::string corner = fit(screen.corner(), row.width() / 2);
    const int corner_x = row.width() - text_width(corner) - 1;
    row.put(0, 0, padded(" zwalk", row.width()), Role::bar);
    row.put(8, 0, fit_tail(screen.title(), corner_x - 10), Role::bar);
    row.put(corner_x, 0, corner, Role::bar);
}

// A message takes as many lines as it needs, above the prompt.
Lines Shell::status_lines(int width) const {
    Lines lines;
    if (!message_.text.empty()) add_wrapped(lines, {}, message_, width);
    const Activity activity = tasks_.activity();
    if (prompt_) {
        lines.emplace_back();
        return lines;
    }
    if (lines.empty() && (!activity.progress || activity.is_lasting))
        lines.push_back(screens_.back()->status());
    if (activity.progress) lines.push_back(activity_line(activity));
    return lines;
}

void Shell::draw_footer(const Canvas& row) const {
    std::vector<Hint> hints = screens_.back()->hints();
    std::vector<Hint> always{{"?", "help"}, {"q", screens_.back()->is_home() ? "quit" : "back"}};
    if (prompt_) {
        hints = {{"Enter", "accept"}};
        if (prompt_->question().switched) hints.push_back({"Tab", prompt_->question().alternative});
        always = {{"Esc", "cancel"}};
    }
    int room = row.width() + 2;
    for (const Hint& hint : always) room -= hint_width(hint);
    hints.erase(std::find_if(hints.begin(), hints.end(),
                             [&](const Hint& hint) { return (room -= hint_width(hint)) < 0; }),
                hints.end());
    hints.insert(hints.end(), always.begin(), always.end());
    int x = 0;
    for (const Hint& hint : hints) x = row.put(row.put(x, 0, hint.key, Role::key) + 1, 0, hint.action) + 2;
}

void Shell::draw(Grid& grid) {
    if (screens_.empty()) return;
    const Canvas all(grid);
    if (all.width() < narrowest || all.height() < lowest) {
        Lines lines;
        add_wrapped(lines, {},
                    {fmt::format("Make the window at least {}x{}, or press q.", narrowest, lowest)},
                    all.width());
        all.put_lines(0, lines);
        return;
    }
    const int status_y = all.height() - 2;
    const int first = std::max(4, status_y + 1 - static_cast<int>(status_lines(all.width() - 2).size()));
    screens_.back()->draw(all.part(0, 1, all.width(), first - 1));
    draw_title(all.part(0, 0, all.width(), 1));
    // Drawing may change what a screen has to say.
    const Canvas status = all.part(1, first, all.width() - 2, status_y + 1 - first - (prompt_ ? 1 : 0));
    status.put_lines(0, status_lines(status.width()));
    if (prompt_) grid.caret = {1 + prompt_->draw(all.inset(status_y)), status_y};
    draw_footer(all.inset(status_y + 1));
}

}  // namespace zwalk::browser
