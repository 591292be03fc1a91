#pragma once

#include <sys/types.h>

#include <string>
#include <vector>

namespace raidx {

// A program that runs until it ends, or is killed with this object.
class Program {
 public:
  explicit Program(std::vector<std::string> words);
  Program(const Program&) = delete;
  Program& operator=(const Program&) = delete;
  ~Program() { Kill(); }

  bool started() const { return id_ > 0; }
  bool Succeeds();  // Waits for its end.
  void Kill();

 private:
  pid_t id_ = 0;
};

// Whether the program is installed and ends well.
inline bool Succeeds(std::vector<std::string> words) {
  return Program(std::move(words)).Succeeds();
}

}  // namespace raidx
