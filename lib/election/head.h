#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace raidx {

// A raidxd, as the others of its pool know it.
struct Head {
  std::string host;
  int64_t pid = 0;
  std::string listen;  // Where it serves NBD over TCP, or empty.

  static Head ThisProcess(std::string listen);

  // As JSON. What makes no sense decodes as a head on the host "unknown".
  std::string Encode() const;
  static Head Decode(std::string_view text);

  // "raidxd 412 on alpha (listen=:10809)"
  std::string Describe() const;

  bool operator==(const Head&) const = default;
};

}  // namespace raidx
