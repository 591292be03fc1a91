#include "base/random.h"

#include <fmt/core.h>

#include <charconv>

namespace raidx {

std::string FormatUuid(const Uuid& id) {
  std::string text;
  for (const uint8_t byte : id) text += fmt::format("{:02x}", byte);
  return text;
}

std::optional<Uuid> ParseUuid(std::string_view text) {
  Uuid id{};
  if (text.size() != 2 * id.size()) return {};
  for (size_t i = 0; i < id.size(); ++i) {
    const char* digits = &text[2 * i];
    if (std::from_chars(digits, digits + 2, id[i], 16).ptr != digits + 2) return {};
  }
  return id;
}

Random Random::FromSystem() {
  std::random_device device;
  std::seed_seq seeds{device(), device(), device(), device(), device(), device()};
  Random random(0);
  random.engine_.seed(seeds);
  return random;
}

Uuid Random::NextUuid() {
  Uuid id{};
  for (uint8_t& byte : id) byte = static_cast<uint8_t>(Next());
  return id;
}

}  // namespace raidx
