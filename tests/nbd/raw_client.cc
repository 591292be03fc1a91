#include "nbd/raw_client.h"

#include <sys/socket.h>

#include <cerrno>

#include "support/dial.h"

namespace raidx::nbd {

RawClient::RawClient(UringFixture& fixture, const std::string& address)
    : fixture_(fixture), fd_(Dial(address)) {}

void RawClient::Send(ByteView bytes) {
  EXPECT_TRUE(fixture_.TurnUntil([&] {
    const ssize_t count = send(fd_.get(), bytes.data(), bytes.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
    if (count < 0) return errno != EAGAIN;
    bytes = bytes.subspan(static_cast<size_t>(count));
    return bytes.empty();
  }));
}

Bytes RawClient::Receive(size_t size) {
  Bytes bytes(size);
  size_t filled = 0;
  EXPECT_TRUE(size == 0 || fixture_.TurnUntil([&] {
    const ssize_t count = recv(fd_.get(), &bytes[filled], size - filled, MSG_DONTWAIT);
    if (count < 0) return errno != EAGAIN;
    filled += static_cast<size_t>(count);
    return count == 0 || filled == size;
  }));
  bytes.resize(filled);
  return bytes;
}

bool RawClient::IsDropped() {
  Bytes bytes(kMiB);
  return fixture_.TurnUntil([&] {
    const ssize_t count = recv(fd_.get(), bytes.data(), bytes.size(), MSG_DONTWAIT);
    return count == 0 || (count < 0 && errno != EAGAIN);
  });
}

void RawClient::StopSending() { shutdown(fd_.get(), SHUT_WR); }

RawClient& RawClient::Greet(uint32_t flags) {
  EXPECT_EQ(Receive(18), Join(BytesOf("NBDMAGICIHAVEOPT"), Pack(uint16_t{3})));
  Send(Pack(flags));
  return *this;
}

OptionReply RawClient::Ask(Option option, ByteView data) {
  Send(Join(Pack(kOptionMagic, option, static_cast<uint32_t>(data.size())), data));
  while (true) {
    const Bytes header = Receive(20);
    Unpacker fields(header);
    EXPECT_EQ(fields.Next<uint64_t>(), kOptionReplyMagic);
    EXPECT_EQ(fields.Next<Option>(), option);
    const auto type = fields.Next<OptionReply>();
    Receive(fields.Next<uint32_t>());
    if (type < OptionReply::kServer || type > OptionReply::kMetaContext) return type;
  }
}

RawClient& RawClient::Enter(std::string_view name) {
  const Bytes data =
      Join(Pack(static_cast<uint32_t>(name.size())), BytesOf(name), Pack(uint16_t{0}));
  EXPECT_EQ(Greet().Ask(Option::kGo, data), OptionReply::kAck);
  return *this;
}

uint64_t RawClient::Post(Command command, uint64_t offset, uint32_t length, uint16_t flags) {
  Send(Pack(kRequestMagic, flags, command, ++cookies_, offset, length));
  return cookies_;
}

uint64_t RawClient::PostWrite(uint64_t offset, const Bytes& data) {
  const uint64_t cookie = Post(Command::kWrite, offset, static_cast<uint32_t>(data.size()));
  Send(data);
  return cookie;
}

RawClient::SimpleReply RawClient::NextReply() {
  const Bytes header = Receive(16);
  Unpacker fields(header);
  EXPECT_EQ(fields.Next<uint32_t>(), kSimpleReplyMagic);
  SimpleReply reply;
  fields(reply.error, reply.cookie);
  return reply;
}

Errno RawClient::Try(Command command, uint64_t offset, uint32_t length, uint16_t flags) {
  const uint64_t cookie = Post(command, offset, length, flags);
  if (command == Command::kWrite) Send(Bytes(length));
  const SimpleReply reply = NextReply();
  EXPECT_EQ(reply.cookie, cookie);
  if (command == Command::kRead && reply.error == Errno::kNone) {
    EXPECT_EQ(Receive(length).size(), length);
  }
  return reply.error;
}

}  // namespace raidx::nbd
