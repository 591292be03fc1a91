#pragma once

#include <termios.h>

#include <csignal>
#include <optional>
#include <string>

#include "base/unique_fd.h"
#include "base/units.h"

namespace raidx {

// Has the whole terminal for as long as it lives, and leaves it as it was. Standard output must be
// a terminal.
class Screen {
 public:
  Screen();
  Screen(const Screen&) = delete;
  Screen& operator=(const Screen&) = delete;
  ~Screen();

  // Replaces what is shown. What does not fit is cut off.
  void Draw(std::string text);

  // False if the user quit, with q or by a signal, before the time was up.
  bool Pause(Duration length);

 private:
  void Enter();
  void Leave();
  void Redraw() const;
  // Each is false for quitting.
  bool TakeSignal();
  static bool TakeKey();

  sigset_t old_mask_{};
  UniqueFd signals_;
  std::optional<termios> keyboard_;  // As it was, if standard input is a terminal.
  std::string text_;
};

}  // namespace raidx
