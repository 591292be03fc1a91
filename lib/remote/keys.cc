#include "remote/keys.h"

#include <zmq.h>

#include <array>
#include <cctype>
#include <sstream>
#include <vector>

#include "base/text.h"
#include "device/chunk_uri.h"

namespace raidx::remote {
namespace {

using KeyText = std::array<char, 41>;

Failure LacksCurve() {
  return Fail(ErrorCode::kUnsupported, "this libzmq has no CURVE; use one built with libsodium");
}

}  // namespace

Result<KeyPair> KeyPair::Generate() {
  KeyText public_text{};
  KeyText secret_text{};
  while (std::isalnum(static_cast<unsigned char>(public_text[0])) == 0) {
    if (zmq_curve_keypair(public_text.data(), secret_text.data()) != 0) return LacksCurve();
  }
  return KeyPair{.public_key = public_text.data(), .secret_key = secret_text.data()};
}

Result<KeyPair> KeyPair::FromFileText(std::string_view text) {
  std::vector<std::string> keys;
  std::istringstream lines{std::string(text)};
  for (std::string line; std::getline(lines, line);) {
    // A key may begin with '#', but has no space.
    const std::string_view trimmed = Trim(line);
    if (!trimmed.empty() && !trimmed.starts_with("# ")) keys.emplace_back(trimmed);
  }
  const std::string secret_key = keys.size() == 1 ? ParseKey(keys.front()).value_or("") : "";
  if (secret_key.empty()) {
    return Fail(ErrorCode::kInvalid, "it is not a key file; 'raidxctl keygen FILE' makes one");
  }
  KeyText public_text{};
  if (zmq_curve_public(public_text.data(), secret_key.c_str()) != 0) return LacksCurve();
  return KeyPair{.public_key = public_text.data(), .secret_key = secret_key};
}

std::string KeyPair::FileText() const {
  return fmt::format(
      "# A secret key of RAIDX. Show nobody the last line.\n# public: {}\n# in a locator: {}\n{}\n",
      public_key, EscapeKey(public_key), secret_key);
}

}  // namespace raidx::remote
