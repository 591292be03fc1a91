#include "remote/doorkeeper.h"

#include <zmq.h>

#include <algorithm>
#include <array>

namespace raidx::remote {
namespace {

// Places among a request's frames.
constexpr size_t kZapRequestId = 1;
constexpr size_t kZapAddress = 3;
constexpr size_t kZapMechanism = 5;
constexpr size_t kZapClientKey = 6;

std::string ClientKeyIn(const std::vector<std::string>& request) {
  constexpr size_t kKeyBytes = 32;
  if (request.size() != kZapClientKey + 1 || request[kZapMechanism] != "CURVE" ||
      request[kZapClientKey].size() != kKeyBytes) {
    return "";
  }
  std::array<char, 41> text{};
  zmq_z85_encode(text.data(), reinterpret_cast<const uint8_t*>(request[kZapClientKey].data()),
                 kKeyBytes);
  return text.data();
}

}  // namespace

std::vector<std::string> AnswerZap(const std::vector<std::string>& request,
                                   const Admission& admission, RefusalLog& refusals, Duration now) {
  if (request.size() <= kZapMechanism) return {"1.0", "", "500", "malformed", "", ""};
  const std::string key = ClientKeyIn(request);
  if (!admission.own || (!key.empty() && std::ranges::count(admission.allowed, key) > 0)) {
    return {"1.0", request[kZapRequestId], "200", "OK", key, ""};
  }
  refusals.Add(now, fmt::format("refused {}: its key is not allowed; --allow '{}' would let it in",
                                request[kZapAddress], key));
  return {"1.0", request[kZapRequestId], "400", "not allowed", "", ""};
}

}  // namespace raidx::remote
