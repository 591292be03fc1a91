#include "screen.h"

#include <poll.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdio>

#include "io/signal_fd.h"

namespace raidx {
namespace {

// The other screen, no cursor and no wrapping; and back.
constexpr std::string_view kEnterScreen = "\x1b[?1049h\x1b[?25l\x1b[?7l";
constexpr std::string_view kLeaveScreen = "\x1b[?7h\x1b[?25h\x1b[?1049l";

void Emit(std::string_view text) {
  std::fwrite(text.data(), 1, text.size(), stdout);
  std::fflush(stdout);
}

}  // namespace

Screen::Screen() {
  sigprocmask(SIG_BLOCK, nullptr, &old_mask_);
  signals_ =
      CatchSignals({SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGTSTP, SIGWINCH}).value_or(UniqueFd());
  Enter();
}

Screen::~Screen() {
  Leave();
  sigprocmask(SIG_SETMASK, &old_mask_, nullptr);
}

void Screen::Enter() {
  if (termios mode{}; tcgetattr(STDIN_FILENO, &mode) == 0) {
    keyboard_ = mode;
    mode.c_lflag &= ~(ICANON | ECHO);
    mode.c_cc[VMIN] = 1;
    mode.c_cc[VTIME] = 0;
    tcsetattr(STDIN_FILENO, TCSANOW, &mode);
  }
  Emit(kEnterScreen);
}

void Screen::Leave() {
  Emit(kLeaveScreen);
  if (keyboard_) tcsetattr(STDIN_FILENO, TCSANOW, &*keyboard_);
}

void Screen::Draw(std::string text) {
  text_ = std::move(text);
  Redraw();
}

void Screen::Redraw() const {
  winsize size{};
  if (ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) != 0 || size.ws_row == 0) size.ws_row = 24;
  std::string frame;
  std::string_view rest = text_;
  for (int row = 1; row <= size.ws_row; ++row) {
    const std::string_view line = rest.substr(0, rest.find('\n'));
    frame += fmt::format("\x1b[{}H\x1b[K{}", row, line);
    rest.remove_prefix(std::min(line.size() + 1, rest.size()));
  }
  Emit(frame);
}

bool Screen::Pause(Duration length) {
  using Clock = std::chrono::steady_clock;
  const Clock::time_point end = Clock::now() + length;
  for (Duration left = length; left > Duration(0); left = end - Clock::now()) {
    std::array<pollfd, 2> sources = {{{.fd = signals_.get(), .events = POLLIN},
                                      {.fd = keyboard_ ? STDIN_FILENO : -1, .events = POLLIN}}};
    const Duration step = std::min<Duration>(left, std::chrono::hours(1));
    poll(sources.data(), sources.size(),
         static_cast<int>(std::chrono::ceil<std::chrono::milliseconds>(step).count()));
    if (sources[0].revents != 0 && !TakeSignal()) return false;
    if (sources[1].revents != 0 && !TakeKey()) return false;
  }
  return true;
}

bool Screen::TakeSignal() {
  const std::optional<int> number = ReadSignal(signals_);
  if (number == SIGTSTP) {
    Leave();
    raise(SIGSTOP);
    Enter();
  } else if (number != SIGWINCH) {
    return false;
  }
  Redraw();
  return true;
}

bool Screen::TakeKey() {
  char key = 0;
  return read(STDIN_FILENO, &key, 1) == 1 && key != 'q' && key != 'Q';
}

}  // namespace raidx
