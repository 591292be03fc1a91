#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/refusal_log.h"
#include "remote/keys.h"

namespace raidx::remote {

// Who may connect to a server.
struct Admission {
  std::optional<KeyPair> own;        // Without it anybody may, and nothing is encrypted.
  std::vector<std::string> allowed;  // Clients' public keys.
};

// The frames of the reply to a ZAP request (ZeroMQ's RFC 27). A client that is let in gets its
// public key, if it has one, as its user id.
std::vector<std::string> AnswerZap(const std::vector<std::string>& request,
                                   const Admission& admission, RefusalLog& refusals, Duration now);

}  // namespace raidx::remote
