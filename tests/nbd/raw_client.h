#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/unique_fd.h"
#include "nbd/protocol.h"
#include "support/uring_fixture.h"

namespace raidx::nbd {

using Bytes = std::vector<uint8_t>;

template <class... Parts>
Bytes Join(const Parts&... parts) {
  Bytes bytes;
  (std::ranges::copy(parts, std::back_inserter(bytes)), ...);
  return bytes;
}

// A client that sends whatever it is told to. It turns the fixture's loop while it waits.
class RawClient {
 public:
  struct SimpleReply {
    uint64_t cookie = 0;
    Errno error = Errno::kNone;

    bool operator==(const SimpleReply&) const = default;
  };

  RawClient(UringFixture& fixture, const std::string& address);

  // It stops early if the server has closed the connection.
  void Send(ByteView bytes);
  Bytes Receive(size_t size);

  // Discards what comes until the server closes the connection, and says whether it did.
  bool IsDropped();
  void StopSending();
  void Close() { fd_.Reset(); }

  RawClient& Greet(uint32_t flags = kFixedNewstyle | kNoZeroes);
  // Gives the type of the last reply.
  OptionReply Ask(Option option, ByteView data = {});
  // The whole handshake, for simple replies.
  RawClient& Enter(std::string_view name = "disk");

  // Gives the request's cookie.
  uint64_t Post(Command command, uint64_t offset, uint32_t length, uint16_t flags = 0);
  uint64_t PostWrite(uint64_t offset, const Bytes& data);
  SimpleReply NextReply();

  // One whole exchange. A write sends zeros, and what a read gives is dropped.
  Errno Try(Command command, uint64_t offset, uint32_t length, uint16_t flags = 0);

 private:
  UringFixture& fixture_;
  UniqueFd fd_;
  uint64_t cookies_ = 0;
};

}  // namespace raidx::nbd
