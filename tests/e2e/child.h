#pragma once

#include <sys/types.h>

#include <functional>
#include <optional>
#include <ostream>
#include <string>
#include <vector>

#include "base/unique_fd.h"

namespace raidx {

using Words = std::vector<std::string>;

struct Outcome {
  int status = 0;  // Or 128 plus the signal that ended it.
  std::string out;
  std::string err;
};

std::ostream& operator<<(std::ostream& stream, const Outcome& outcome);

// A process that is killed when this object or the test program ends.
class Child {
 public:
  // Its standard input is `input`, or empty. Its standard error is `errors`, or is kept.
  explicit Child(const Words& command, int input = -1, int errors = -1);
  Child(const Child&) = delete;
  Child& operator=(const Child&) = delete;
  ~Child();

  pid_t id() const { return pid_; }
  std::string OutputSoFar() const;
  void Send(int signal) const;
  bool HasEnded();
  // Kills it if it takes minutes.
  Outcome Wait();

 private:
  UniqueFd out_;
  UniqueFd err_;
  pid_t pid_ = 0;
  std::optional<int> status_;
};

Outcome Execute(const Words& command);

// Whether `condition` came to hold within some minutes.
bool Eventually(const std::function<bool()>& condition);

}  // namespace raidx
