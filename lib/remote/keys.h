#pragma once

#include <string>
#include <string_view>

#include "base/result.h"

namespace raidx::remote {

// CURVE keys, each as 40 characters of Z85.
struct KeyPair {
  // Its public key begins with a letter or digit, so that no program takes it for an option.
  static Result<KeyPair> Generate();
  // From what FileText() gives, or from the secret key alone.
  static Result<KeyPair> FromFileText(std::string_view text);

  // The secret key, after comments that have the public one.
  std::string FileText() const;

  std::string public_key;
  std::string secret_key;
};

}  // namespace raidx::remote
