#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "base/result.h"

namespace raidx {

enum class LocatorKind : uint8_t { kPath, kNbd, kChunk };

// Fails for a scheme that this build does not know.
Result<LocatorKind> KindOf(std::string_view locator);

// Percent-encoding. A '/' needs none, and a '%' that begins no escape stands for itself.
std::string Escape(std::string_view text);
std::string Unescape(std::string_view text);

// Where an NBD URI leads, with its escapes decoded.
struct NbdAddress {
  std::string socket;  // Empty unless it is a Unix socket.
  std::string host;
  std::string port;
  std::string export_name;
};

Result<NbdAddress> ParseNbdUri(std::string_view uri);

// The same URI with another socket path.
std::string WithSocket(std::string_view uri, std::string_view socket);

}  // namespace raidx
