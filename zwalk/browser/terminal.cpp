#include "zwalk/browser/terminal.hpp"

#include <poll.h>
#include <termios.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <clocale>
#include <csignal>
#include <cstdlib>
#include <tuple>
#include <utility>

#include "base/error.hpp"

#define NCURSES_NOMACROS 1
#define NCURSES_WIDECHAR 1
#include <curses.h>

namespace zwalk::browser {
namespace {

constexpr std::array ending_signals{SIGHUP,  SIGINT,  SIGQUIT, SIGILL,  SIGABRT, SIGBUS, SIGFPE,
                                    SIGSEGV, SIGTERM, SIGUSR1, SIGUSR2, SIGALRM, SIGXCPU};

// All that a signal handler needs, made ready beforehand, since it may not call curses.
struct {
    termios modes{};
    std::array<char, 256> sequence{};
    size_t length = 0;
    std::array<struct sigaction, NSIG> actions{};
} before_curses;

void restore_and_pass_on(int signal_number) {
    struct sigaction& previous = before_curses.actions[static_cast<size_t>(signal_number)];
    // The first request to stop goes to the program, which unwinds; a second ends it here.
    const bool is_request = signal_number == SIGINT || signal_number == SIGTERM || signal_number == SIGHUP;
    if (is_request && previous.sa_handler != SIG_DFL)
        return std::exchange(previous.sa_handler, SIG_DFL)(signal_number);
    std::ignore = write(STDOUT_FILENO, before_curses.sequence.data(), before_curses.length);
    tcsetattr(STDIN_FILENO, TCSANOW, &before_curses.modes);
    sigaction(signal_number, &previous, nullptr);
    raise(signal_number);
}

std::string capability(const char* name) {
    const char* found = tigetstr(name);
    std::string sequence = found == nullptr ? "" : found;
    // $<n> asks for a delay and is not to be sent.
    for (size_t start = 0; (start = sequence.find("$<")) != std::string::npos;)
        sequence.erase(start, sequence.find('>', start) - start + 1);
    return sequence;
}

void guard_against_signals() {
    const std::string sequence =
        capability("sgr0") + capability("cnorm") + capability("rmkx") + capability("rmcup");
    before_curses.length = sequence.copy(before_curses.sequence.data(), before_curses.sequence.size());
    struct sigaction action {};
    action.sa_handler = restore_and_pass_on;
    for (const int signal_number : ending_signals) {
        struct sigaction& previous = before_curses.actions[static_cast<size_t>(signal_number)];
        sigaction(signal_number, nullptr, &previous);
        if (previous.sa_handler != SIG_IGN) sigaction(signal_number, &action, nullptr);
    }
}

void stop_guarding() {
    for (const int signal_number : ending_signals)
        sigaction(signal_number, &before_curses.actions[static_cast<size_t>(signal_number)], nullptr);
}

struct Look {
    short colour;
    attr_t with_colour;
    attr_t without_colour;
};

// Only the eight basic colours on the terminal's own background, which suits light and dark alike.
Look look_of(Role role) {
    constexpr short usual = -1;
    switch (role) {
        case Role::dim:
            return {usual, A_DIM, A_DIM};
        case Role::heading:
            return {usual, A_BOLD, A_BOLD};
        case Role::bar:
            return {COLOR_CYAN, A_REVERSE, A_REVERSE};
        case Role::key:
        case Role::dataset:
            return {COLOR_CYAN, A_BOLD, A_BOLD};
        case Role::directory:
            return {COLOR_BLUE, A_BOLD, A_BOLD};
        case Role::link:
            return {COLOR_CYAN, A_NORMAL, A_NORMAL};
        case Role::marked:
            return {COLOR_YELLOW, A_BOLD, A_BOLD};
        case Role::good:
            return {COLOR_GREEN, A_NORMAL, A_NORMAL};
        case Role::warning:
            return {COLOR_YELLOW, A_NORMAL, A_BOLD};
        case Role::bad:
            return {COLOR_RED, A_BOLD, A_BOLD};
        case Role::deleted:
            return {COLOR_MAGENTA, A_NORMAL, A_NORMAL};
        default:
            return {usual, A_NORMAL, A_NORMAL};
    }
}

short pair_of(short colour) { return static_cast<short>(colour + 1); }

bool start_colours() {
    const char* no_colour = std::getenv("NO_COLOR");
    if ((no_colour != nullptr && *no_colour != '\0') || !has_colors()) return false;
    if (start_color() == ERR || use_default_colors() == ERR) return false;
    for (short colour = COLOR_BLACK; colour <= COLOR_WHITE; ++colour) init_pair(pair_of(colour), colour, -1);
    return true;
}

std::optional<Key> translated(int code) {
    switch (code) {
        case KEY_UP:
            return key::up;
        case KEY_DOWN:
            return key::down;
        case KEY_LEFT:
            return key::left;
        case KEY_RIGHT:
            return key::right;
        case KEY_PPAGE:
            return key::page_up;
        case KEY_NPAGE:
            return key::page_down;
        case KEY_HOME:
            return key::home;
        case KEY_END:
            return key::end;
        case KEY_BTAB:
            return key::back_tab;
        case KEY_F(1):
            return '?';
        case KEY_ENTER:
        case '\r':
            return key::enter;
        case KEY_BACKSPACE:
        case '\b':
            return key::backspace;
        default:
            return code <= UINT8_MAX ? std::optional<Key>(code) : std::nullopt;
    }
}

// TERM is often wrong over ssh and serial lines. An arrow that is not understood would arrive as
// Esc and two letters, each of them a command.
void define_common_keys() {
    constexpr std::array<std::pair<const char*, int>, 16> sequences{{
        {"\033[A", KEY_UP},
        {"\033OA", KEY_UP},
        {"\033[B", KEY_DOWN},
        {"\033OB", KEY_DOWN},
        {"\033[C", KEY_RIGHT},
        {"\033OC", KEY_RIGHT},
        {"\033[D", KEY_LEFT},
        {"\033OD", KEY_LEFT},
        {"\033[H", KEY_HOME},
        {"\033OH", KEY_HOME},
        {"\033[1~", KEY_HOME},
        {"\033[F", KEY_END},
        {"\033OF", KEY_END},
        {"\033[4~", KEY_END},
        {"\033[5~", KEY_PPAGE},
        {"\033[6~", KEY_NPAGE},
    }};
    for (const auto& [sequence, code] : sequences) {
        if (key_defined(sequence) == 0) define_key(sequence, code);
    }
}

}  // namespace

Terminal::Terminal() {
    std::setlocale(LC_CTYPE, "");
    tcgetattr(STDIN_FILENO, &before_curses.modes);
    screen_ = newterm(nullptr, stdout, stdin);
    if (screen_ == nullptr || capability("cup").empty()) {
        if (screen_ != nullptr) {
            endwin();
            delscreen(screen_);
        }
        const char* name = std::getenv("TERM");
        fail(
            "the browser cannot draw on a terminal of type '{}'; try TERM=xterm, or the commands in `zwalk "
            "--help`",
            name == nullptr ? "" : name);
    }
    guard_against_signals();
    cbreak();
    noecho();
    nonl();
    keypad(stdscr, true);
    nodelay(stdscr, true);
    if (std::getenv("ESCDELAY") == nullptr) set_escdelay(50);
    define_common_keys();
    coloured_ = start_colours();
}

Terminal::~Terminal() {
    endwin();
    stop_guarding();
    delscreen(screen_);
}

Grid Terminal::blank_grid() const { return {getmaxx(stdscr), getmaxy(stdscr)}; }

void Terminal::show(const Grid& grid) const {
    werase(stdscr);
    for (int y = 0; y < grid.height(); ++y) {
        for (int x = 0; x < grid.width(); ++x) {
            const Cell& cell = grid.at(x, y);
            if (cell.glyphs.empty()) continue;
            const Look look = cell.selected ? Look{-1, A_REVERSE, A_REVERSE} : look_of(cell.role);
            std::array<wchar_t, CCHARW_MAX + 1> glyphs{};
            std::copy_n(cell.glyphs.begin(), std::min<size_t>(cell.glyphs.size(), CCHARW_MAX),
                        glyphs.begin());
            cchar_t drawn{};
            setcchar(&drawn, glyphs.data(), coloured_ ? look.with_colour : look.without_colour,
                     pair_of(coloured_ ? look.colour : short{-1}), nullptr);
            mvwadd_wch(stdscr, y, x, &drawn);
        }
    }
    const Point caret = grid.caret.value_or(Point{0, grid.height() - 1});
    curs_set(grid.caret ? 1 : 0);
    wmove(stdscr, caret.y, caret.x);
    wrefresh(stdscr);
}

std::optional<Key> Terminal::next_key() const {
    for (int code = wgetch(stdscr); code != ERR; code = wgetch(stdscr)) {
        if (code == key::control('l')) {
            clearok(curscr, true);
        } else if (const auto pressed = translated(code)) {
            return pressed;
        }
    }
    return std::nullopt;
}

bool Terminal::wait(int other, std::chrono::milliseconds longest) const {
    std::array<pollfd, 2> waiting{{{STDIN_FILENO, POLLIN, 0}, {other, POLLIN, 0}}};
    poll(waiting.data(), waiting.size(), static_cast<int>(longest.count()));
    return (waiting[0].revents & (POLLHUP | POLLERR | POLLNVAL)) == 0;
}

}  // namespace zwalk::browser
