#include "nbd/reply.h"

#include <vector>

namespace raidx::nbd {
namespace {

// `fields` begin the chunk's data, and `rest_bytes` follow them.
template <class... T>
auto ChunkHeader(const Request& request, Chunk type, size_t rest_bytes, T... fields) {
  const auto length = static_cast<uint32_t>((sizeof(T) + ...) + rest_bytes);
  return Pack(kStructuredReplyMagic, kLastChunk, type, request.cookie, length, fields...);
}

}  // namespace

Reply::Reply(ByteView header, Rope payload)
    : header_size_(header.size()), payload_(std::move(payload)) {
  CopyBytes(header, header_.data());
}

Reply Reply::Done(const Request& request) {
  return Reply(Pack(kSimpleReplyMagic, Errno::kNone, request.cookie));
}

Reply Reply::Data(const Session& session, const Request& request, Rope data) {
  Check(data.size() == request.length, "a device reads what it is asked for");
  if (!session.structured_replies) {
    return Reply(Pack(kSimpleReplyMagic, Errno::kNone, request.cookie), std::move(data));
  }
  return Reply(ChunkHeader(request, Chunk::kOffsetData, request.length, request.offset),
               std::move(data));
}

Reply Reply::Extents(const Request& request, std::span<const std::vector<Descriptor>> contexts) {
  constexpr size_t kHeaderBytes = 24;  // With the context's id.
  size_t size_bytes = 0;
  for (const auto& descriptors : contexts) {
    size_bytes += kHeaderBytes + descriptors.size() * sizeof(Descriptor);
  }
  const Buffer chunks = Buffer::Allocate(size_bytes);
  uint8_t* next = chunks.data();
  const auto put = [&](auto... fields) { next = CopyBytes(Pack(fields...), next); };
  uint32_t id = 0;
  for (const auto& descriptors : contexts) {
    const uint16_t flags = ++id == contexts.size() ? kLastChunk : 0;
    const auto length = static_cast<uint32_t>(sizeof id + descriptors.size() * sizeof(Descriptor));
    put(kStructuredReplyMagic, flags, Chunk::kBlockStatus, request.cookie, length, id);
    for (const Descriptor& each : descriptors) put(each.length, each.state);
  }
  return Reply(chunks.bytes().first(kHeaderBytes),
               Rope(chunks.Slice(kHeaderBytes, size_bytes - kHeaderBytes)));
}

Reply Reply::Failed(const Session& session, const Request& request, Errno number,
                    std::string_view why) {
  if (!session.structured_replies) return Reply(Pack(kSimpleReplyMagic, number, request.cookie));
  why = why.substr(0, kMaxMessageBytes);
  return Reply(
      ChunkHeader(request, Chunk::kError, why.size(), number, static_cast<uint16_t>(why.size())),
      Rope(Buffer::CopyOf(BytesOf(why))));
}

}  // namespace raidx::nbd
