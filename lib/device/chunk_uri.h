#pragma once

// The locators of chunk servers' disks:
//
//   raidx://HOST:PORT/DISK?key=KEY        raidx+ipc:///DISK?socket=PATH&key=KEY
//
// with insecure=1 in place of the key for a server that has none.

#include <cstdint>
#include <string>
#include <string_view>

#include "base/result.h"

namespace raidx {

// Where a chunk server listens.
struct Endpoint {
  std::string socket;  // Empty unless it is a Unix socket.
  std::string host;    // In lower case, and without brackets.
  uint16_t port = 0;

  // "tcp://HOST:PORT" or "ipc://PATH"
  std::string Text() const;
  bool operator==(const Endpoint&) const = default;
};

// From what Text() gives. The host "*" or none is every address, and port 0 a free one.
Result<Endpoint> ParseEndpoint(std::string_view text);

struct ChunkUri {
  Endpoint server;
  std::string disk;
  std::string key;  // The server's public key. Empty for insecure=1.

  bool operator==(const ChunkUri&) const = default;
};

Result<ChunkUri> ParseChunkUri(std::string_view uri);
std::string FormatChunkUri(const ChunkUri& address);

// The 40 characters of a key, from text in which any of them may be percent-encoded. The error does
// not repeat the text, which may be a secret.
Result<std::string> ParseKey(std::string_view text);
std::string EscapeKey(std::string_view key);

}  // namespace raidx
