#pragma once

// The messages of the chunk protocol, which docs/protocol.md describes.

#include <cstdint>
#include <string>
#include <variant>
#include <vector>

#include "base/result.h"
#include "base/units.h"
#include "device/shared_disk.h"
#include "io/rope.h"

namespace raidx::remote {

inline constexpr uint16_t kVersion = 1;
inline constexpr uint64_t kMostHeaderBytes = 128 * kKiB;
inline constexpr uint64_t kMostPayloadBytes = kMiB;
inline constexpr size_t kMostInBatch = 256;

// How long after it sent a ping or claim that was answered an owner may count on being the only
// one.
inline constexpr Duration kAssurance = std::chrono::seconds(3);

// A message as a transport carries it.
struct Packet {
  std::vector<uint8_t> header;
  Rope payload;
};

// A Status on the wire.
struct Outcome {
  static Outcome Of(const Error& error);
  bool ok() const { return code == 0; }
  Error error() const;

  uint8_t code = 0;
  std::string text;
};

// What a session may have asked for and not yet been answered.
struct Credits {
  uint32_t requests = 256;
  uint64_t bytes = 8 * kMiB;
};

// The values are on the wire. A request may have any other, and then fails alone.
enum class Op : uint8_t { kRead, kWrite, kFlush, kDiscard, kZero, kRefresh };

struct Request {
  // What it takes of the credits.
  uint64_t bytes() const { return op == Op::kRead || op == Op::kWrite ? length : 0; }

  Op op = Op::kRead;
  uint64_t offset = 0;
  uint64_t length = 0;
};

struct Reply {
  uint64_t request = 0;  // A session's requests count from 0, in the order in which they are sent.
  Outcome outcome;
  uint64_t size_bytes = 0;  // Of the disk, for kRefresh.
};

// From the client.
struct Hello {
  std::string disk;
};
struct Ping {
  uint64_t stamp = 0;
};
struct Claim {
  Fence fence;
};
struct Requests {
  std::vector<Request> list;  // The payload is the data of the writes, in this order.
};
struct Goodbye {};

// From the server.
struct Welcome {
  uint64_t size_bytes = 0;
  bool read_only = false;
  bool rotational = false;
  bool in_use = false;
  Fence fence;
  Credits credits;
};
struct Pong {
  uint64_t stamp = 0;
};
struct Verdict {
  Outcome outcome;
  Fence fence;
};
struct Replies {
  std::vector<Reply> list;  // The payload is the data of the reads that succeeded, in this order.
};
struct Dismissal {
  Outcome reason;
};

// An alternative's index is its kind on the wire.
using Body =
    std::variant<Hello, Ping, Claim, Requests, Goodbye, Welcome, Pong, Verdict, Replies, Dismissal>;

struct Message {
  uint64_t session = 0;  // 0 until the server has given one.
  uint64_t number = 0;   // Consecutive in each direction. The hello and the welcome are 0.
  Body body;
  Rope payload;
};

Packet Pack(Message message);

// Safe on any bytes. Another version or an unknown kind is kUnsupported, and all else that is wrong
// kInvalid. The error's words follow the sender's name: "speaks version 2 ...".
Result<Message> Unpack(Packet packet);

}  // namespace raidx::remote
