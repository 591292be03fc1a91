#pragma once

// The numbers of the NBD protocol, and its big-endian fields.

#include <array>
#include <cstdint>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>

#include "base/bytes.h"
#include "base/units.h"

namespace raidx::nbd {

// NOLINTBEGIN(performance-enum-size): each has the width of its field.

// The handshake.

inline constexpr uint64_t kGreetingMagic = 0x4e42444d41474943;  // "NBDMAGIC"
inline constexpr uint64_t kOptionMagic = 0x49484156454f5054;    // "IHAVEOPT"
inline constexpr uint64_t kOptionReplyMagic = 0x3e889045565a9;

inline constexpr uint16_t kFixedNewstyle = 1 << 0;
inline constexpr uint16_t kNoZeroes = 1 << 1;

enum class Option : uint32_t {
  kExportName = 1,
  kAbort = 2,
  kList = 3,
  kStartTls = 5,
  kInfo = 6,
  kGo = 7,
  kStructuredReply = 8,
  kListMetaContext = 9,
  kSetMetaContext = 10,
};

enum class OptionReply : uint32_t {
  kAck = 1,
  kServer = 2,
  kInfo = 3,
  kMetaContext = 4,
  kUnsupported = 0x80000001,
  kPolicy = 0x80000002,
  kInvalid = 0x80000003,
  kTlsRequired = 0x80000005,
  kUnknown = 0x80000006,
  kTooBig = 0x80000009,
};

enum class Info : uint16_t { kExport = 0, kName = 1, kBlockSize = 3 };

inline constexpr uint16_t kHasFlags = 1 << 0;
inline constexpr uint16_t kReadOnly = 1 << 1;
inline constexpr uint16_t kSendFlush = 1 << 2;
inline constexpr uint16_t kSendFua = 1 << 3;
inline constexpr uint16_t kRotational = 1 << 4;
inline constexpr uint16_t kSendTrim = 1 << 5;
inline constexpr uint16_t kSendWriteZeroes = 1 << 6;
inline constexpr uint16_t kSendDf = 1 << 7;
inline constexpr uint16_t kCanMultiConn = 1 << 8;
inline constexpr uint16_t kSendCache = 1 << 10;
inline constexpr uint16_t kSendFastZero = 1 << 11;

inline constexpr std::string_view kAllocationContext = "base:allocation";
inline constexpr std::string_view kDirtyBitmapPrefix = "qemu:dirty-bitmap:";

// Transmission.

inline constexpr uint32_t kRequestMagic = 0x25609513;
inline constexpr uint32_t kSimpleReplyMagic = 0x67446698;
inline constexpr uint32_t kStructuredReplyMagic = 0x668e33ef;
inline constexpr size_t kRequestBytes = 28;
inline constexpr uint32_t kMaxPayloadBytes = 32 * kMiB;

enum class Command : uint16_t {
  kRead = 0,
  kWrite = 1,
  kDisconnect = 2,
  kFlush = 3,
  kTrim = 4,
  kCache = 5,
  kWriteZeroes = 6,
  kBlockStatus = 7,
};

inline constexpr uint16_t kFua = 1 << 0;
inline constexpr uint16_t kNoHole = 1 << 1;
inline constexpr uint16_t kDontFragment = 1 << 2;
inline constexpr uint16_t kRequestOne = 1 << 3;
inline constexpr uint16_t kFastZero = 1 << 4;

enum class Chunk : uint16_t { kOffsetData = 1, kBlockStatus = 5, kError = 0x8001 };
inline constexpr uint16_t kLastChunk = 1 << 0;

inline constexpr uint32_t kStateHole = 1 << 0;
inline constexpr uint32_t kStateZero = 1 << 1;
inline constexpr uint32_t kStateDirty = 1 << 0;  // In a dirty bitmap.

enum class Errno : uint32_t {
  kNone = 0,
  kPermission = 1,
  kIo = 5,
  kInvalid = 22,
  kNoSpace = 28,
  kOverflow = 75,
  kNotSupported = 95,
};

// NOLINTEND(performance-enum-size)

struct Request {
  uint32_t magic = 0;
  uint16_t flags = 0;
  Command command = Command::kRead;
  uint64_t cookie = 0;
  uint64_t offset = 0;
  uint32_t length = 0;

  bool has(uint16_t flag) const { return (flags & flag) != 0; }
  bool is_change() const {
    return command == Command::kWrite || command == Command::kTrim ||
           command == Command::kWriteZeroes;
  }
};

// A run of bytes in a reply to BLOCK_STATUS.
struct Descriptor {
  uint32_t length = 0;
  uint32_t state = 0;
};

// Integers and enums, one after the other, each in its own width.
template <class... T>
auto Pack(T... fields) {
  std::array<uint8_t, (sizeof(T) + ...)> bytes{};
  uint8_t* next = bytes.data();
  ((Store<std::endian::big>(next, static_cast<std::make_unsigned_t<T>>(fields)), next += sizeof(T)),
   ...);
  return bytes;
}

// Undoes Pack. Safe on any bytes: past their end it reads zeros, and ok() turns false.
class Unpacker {
 public:
  explicit Unpacker(ByteView bytes) : rest_(bytes) {}

  template <class... T>
  void operator()(T&... fields) {
    ((fields = Next<T>()), ...);
  }

  template <class T>
  T Next() {
    const ByteView bytes = Take(sizeof(T));
    return static_cast<T>(ok_ ? Load<std::endian::big, std::make_unsigned_t<T>>(bytes.data()) : 0);
  }

  // A 32-bit length and that many bytes.
  std::string NextString() {
    const ByteView bytes = Take(Next<uint32_t>());
    return {bytes.begin(), bytes.end()};
  }

  bool ok() const { return ok_; }
  bool finished() const { return ok_ && rest_.empty(); }

 private:
  ByteView Take(size_t size) {
    ok_ = ok_ && size <= rest_.size();
    return ok_ ? std::exchange(rest_, rest_.subspan(size)).first(size) : ByteView();
  }

  ByteView rest_;
  bool ok_ = true;
};

inline Request UnpackRequest(ByteView bytes) {
  Request request;
  Unpacker fields(bytes);
  fields(request.magic, request.flags, request.command, request.cookie, request.offset,
         request.length);
  return request;
}

}  // namespace raidx::nbd
