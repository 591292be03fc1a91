#include "remote/message.h"

#include <algorithm>
#include <array>

#include "base/codec.h"
#include "base/text.h"

namespace raidx::remote {

void Fields(auto& codec, Like<Outcome> auto& it) { codec(it.code, it.text); }
void Fields(auto& codec, Like<Credits> auto& it) { codec(it.requests, it.bytes); }
void Fields(auto& codec, Like<Request> auto& it) { codec(it.op, it.offset, it.length); }
void Fields(auto& codec, Like<Reply> auto& it) { codec(it.request, it.outcome, it.size_bytes); }
void Fields(auto& codec, Like<Hello> auto& it) { codec(it.disk); }
void Fields(auto& codec, Like<Ping> auto& it) { codec(it.stamp); }
void Fields(auto& codec, Like<Claim> auto& it) { codec(it.fence); }
void Fields(auto& codec, Like<Requests> auto& it) { codec(it.list); }
void Fields(auto& /*codec*/, Like<Goodbye> auto& /*it*/) {}
void Fields(auto& codec, Like<Welcome> auto& it) {
  codec(it.size_bytes, it.read_only, it.rotational, it.in_use, it.fence, it.credits);
}
void Fields(auto& codec, Like<Pong> auto& it) { codec(it.stamp); }
void Fields(auto& codec, Like<Verdict> auto& it) { codec(it.outcome, it.fence); }
void Fields(auto& codec, Like<Replies> auto& it) { codec(it.list); }
void Fields(auto& codec, Like<Dismissal> auto& it) { codec(it.reason); }

namespace {

constexpr std::array<uint8_t, 4> kMessageMagic = {'R', 'X', 'C', 'P'};

// So that a batch of failures fits into a header.
constexpr size_t kMostTextBytes = 400;

// An error's code on the wire is its place here, from 1.
constexpr std::array kWireCodes = {
    ErrorCode::kInvalid,     ErrorCode::kNotFound,    ErrorCode::kExists, ErrorCode::kBusy,
    ErrorCode::kDenied,      ErrorCode::kNoSpace,     ErrorCode::kIo,     ErrorCode::kCorrupt,
    ErrorCode::kUnavailable, ErrorCode::kUnsupported, ErrorCode::kFenced};

template <size_t kIndex = 0>
bool DecodeBody(uint8_t kind, ByteView bytes, Body& body) {
  if constexpr (kIndex == std::variant_size_v<Body>) {
    return false;
  } else {
    if (kind == kIndex) return Decode(bytes, body.emplace<kIndex>());
    return DecodeBody<kIndex + 1>(kind, bytes, body);
  }
}

bool IsWellFormed(const Message& message) {
  if (const auto* requests = std::get_if<Requests>(&message.body)) {
    uint64_t written_bytes = 0;
    for (const Request& request : requests->list) {
      if (request.bytes() > kMostPayloadBytes) return false;
      if (request.op == Op::kWrite) written_bytes += request.length;
    }
    return requests->list.size() <= kMostInBatch && written_bytes == message.payload.size();
  }
  if (const auto* replies = std::get_if<Replies>(&message.body)) {
    return replies->list.size() <= kMostInBatch;
  }
  if (const auto* welcome = std::get_if<Welcome>(&message.body)) {
    if (welcome->credits.requests == 0 || welcome->credits.bytes < kMostPayloadBytes) return false;
  }
  return message.payload.empty();
}

}  // namespace

Outcome Outcome::Of(const Error& error) {
  const auto place = std::ranges::find(kWireCodes, error.code()) - kWireCodes.begin();
  return {.code = static_cast<uint8_t>(place + 1),
          .text = error.message().substr(0, kMostTextBytes)};
}

Error Outcome::error() const {
  const bool known = code >= 1 && code <= kWireCodes.size();
  return {known ? kWireCodes[code - 1] : ErrorCode::kIo, Printable(text.substr(0, kMostTextBytes))};
}

Packet Pack(Message message) {
  Encoder encoder;
  encoder(kMessageMagic, kVersion, static_cast<uint8_t>(message.body.index()), message.session,
          message.number);
  std::visit(encoder, message.body);
  return {.header = encoder.Take(), .payload = std::move(message.payload)};
}

Result<Message> Unpack(Packet packet) {
  Decoder decoder(packet.header);
  std::array<uint8_t, 4> magic{};
  uint16_t version = 0;
  decoder(magic, version);
  if (!decoder.ok() || magic != kMessageMagic) {
    return Fail(ErrorCode::kInvalid, "does not speak RAIDX's chunk protocol; check the address");
  }
  if (version != kVersion) {
    return Fail(ErrorCode::kUnsupported,
                "speaks version {} of the chunk protocol, and the other end version {}; upgrade "
                "the older of the two",
                version, kVersion);
  }
  Message message{.payload = std::move(packet.payload)};
  uint8_t kind = 0;
  decoder(kind, message.session, message.number);
  if (!decoder.ok()) return Fail(ErrorCode::kInvalid, "sent a header that is cut short");
  if (kind >= std::variant_size_v<Body>) {
    return Fail(ErrorCode::kUnsupported,
                "sent a message of kind {}, which version {} of the chunk protocol does not have",
                kind, kVersion);
  }
  if (packet.header.size() > kMostHeaderBytes || message.payload.size() > kMostPayloadBytes ||
      !DecodeBody(kind, decoder.rest(), message.body) || !IsWellFormed(message)) {
    return Fail(ErrorCode::kInvalid, "sent a malformed message of kind {}", kind);
  }
  return message;
}

}  // namespace raidx::remote
