#include "zwalk/browser/screens/screens.hpp"

namespace zwalk::browser {
namespace {

// An entry with no key is a heading.
constexpr Hint help_entries[] = {
    {"", "Getting files back"},
    {"Space", "mark or unmark a file, directory, dataset or volume; u drops all marks"},
    {"x", "extract what is marked, or else the current row"},
    {"d", "show deleted files in place; D shows nothing else"},
    {"S", "start, stop or resume the scan for files deleted longer ago"},
    {"v", "list the versions of a file"},
    {"[ ]", "step to an older or newer time, on the same path; t lists the times"},
    {"K", "give the passphrase or key file of a locked dataset"},
    {"", "Moving"},
    {"arrows", "or h j k l: move, fold and unfold; PgUp and PgDn go by pages"},
    {"Enter", "open a directory or a file; Backspace goes back"},
    {"g G", "go to the first or the last row"},
    {"/", "search by name, or by a pattern such as *.jpg"},
    {"n N", "go to the next or previous match, deleted file or damaged file"},
    {"f", "filter the rows by name"},
    {"s", "sort by name, size or time"},
    {"Tab", "hide or show the side pane"},
    {"Esc", "stop whatever is slow, or go back"},
    {"q", "go back, or quit"},
    {"", "Damage"},
    {"c", "check what is marked, or else the current row, by reading all of it"},
    {"b", "map the blocks of a file or volume"},
    {"m", "show the disks and their errors"},
    {"p", "show the overview of the pool; w shows the warnings"},
    {"", "Looking closer"},
    {"i", "show every attribute"},
    {"r", "show the raw bytes in hex; : goes to an offset, and } past a hole"},
    {"o", "go to the on-disk structure of a file: its dnode"},
    {"z", "walk the structures from the top; Tab finds a link, Enter follows it"},
    {"", "Signs in the tree"},
    {"*", "marked for extraction"},
    {"!", "damaged, or holds something damaged; known once it has been read"},
    {"r", "needed repair, and is right"},
    {"changed", "it was overwritten, and an earlier version survives"},
};

class HelpScreen final : public Screen {
  public:
    std::string title() const override { return "Keys"; }
    std::vector<Hint> hints() const override { return {{"Space", "next page"}}; }
    Line status() const override { return pager_.status(); }
    bool handle(Key pressed) override { return pressed == '?' || pager_.handle(pressed); }

    void draw(const Canvas& canvas) override {
        const Canvas page = canvas.inset();
        Lines lines;
        for (const auto& [keys, action] : help_entries) {
            if (keys.empty()) {
                lines.insert(lines.end(), {Line{}, Line{{std::string(action), Role::heading}}});
            } else {
                add_wrapped(lines, {padded(keys, 8), Role::key}, {std::string(action)}, page.width());
            }
        }
        pager_.draw(page, lines);
    }

  private:
    Pager pager_;
};

}  // namespace

ScreenPtr help_screen() { return std::make_unique<HelpScreen>(); }

}  // namespace zwalk::browser
