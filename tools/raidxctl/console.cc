#include "console.h"

#include <sys/ioctl.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdio>

#include "base/text.h"

namespace raidx {

Status Console::Confirm(std::string_view loss) {
  if (yes_) return Ok();
  if (isatty(STDIN_FILENO) == 0) {
    return Fail(ErrorCode::kDenied, "{}\nNothing was changed. To go ahead, add --yes.", loss);
  }
  std::fputs(fmt::format("{}\nGo ahead? [y/N] ", loss).c_str(), stderr);
  std::array<char, 256> line{};
  if (std::fgets(line.data(), line.size(), stdin) != nullptr) {
    const std::string answer = Lowercase(Trim(line.data()));
    if (answer == "y" || answer == "yes") return Ok();
  }
  return Fail(ErrorCode::kDenied, "nothing was changed");
}

void Console::Warn(std::string_view text) {
  std::fputs(fmt::format("raidxctl: warning: {}\n", text).c_str(), stderr);
}

Status Console::Announce(std::string_view text, std::string_view json) const {
  return Print(json_ ? json : text);
}

void Console::ShowProgress(std::string_view line) {
  if (isatty(STDERR_FILENO) == 0 || (line.empty() && !shows_progress_)) return;
  shows_progress_ = !line.empty();
  std::fputs(fmt::format("\r{}\x1b[K", line).c_str(), stderr);
}

size_t Console::ProgressColumns() {
  winsize size{};
  const bool known = ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0;
  return (known ? size.ws_col : 80) - 1;  // A character in the last column may wrap the line.
}

Status Console::Print(std::string_view text) {
  if (std::fwrite(text.data(), 1, text.size(), stdout) == text.size() && std::fflush(stdout) == 0) {
    return Ok();
  }
  return FailErrno(errno, "cannot write to standard output");
}

}  // namespace raidx
