#pragma once

#include <array>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "pool/report.h"

namespace raidx {

// What a running daemon says of its pool.
struct PoolStatus {
  PoolReport pool;
  std::string nbd_socket;
  std::string tcp_address;  // Empty unless it listens.
};

// One pool among all on this host.
struct PoolListing {
  std::string name;
  std::optional<PoolStatus> status;
  bool stopped = false;
  std::string problem;  // Why there is no status.
};

inline constexpr std::array<std::string_view, 3> kHealthNames = {"healthy", "degraded", "failed"};

inline std::string_view NameOf(Health health) { return kHealthNames[std::to_underlying(health)]; }

}  // namespace raidx
