#pragma once

#include <string_view>

#include "base/result.h"

namespace raidx {

// The person, or script, for whom a command works.
class Dialogue {
 public:
  virtual ~Dialogue() = default;

  // Succeeds if the loss may go ahead. `loss` is a sentence like "This destroys volume tank/a."
  virtual Status Confirm(std::string_view loss) = 0;

  // Something that did not stop the command, but should be known.
  virtual void Warn(std::string_view text) = 0;
};

}  // namespace raidx
