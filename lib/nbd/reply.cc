#include "nbd/reply.h"

#include <algorithm>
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
  std::ranges::copy(header, header_.begin());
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

// Joins neighbours that are alike, and stops at the end of the request.
Reply Reply::Extents(const Request& request, std::span<const MapExtent> extents) {
  struct Descriptor {
    uint32_t length;
    uint32_t state;
  };
  const size_t most = request.has(kRequestOne) ? 1 : kMaxExtents;
  std::vector<Descriptor> descriptors;
  uint32_t left = request.length;
  for (const MapExtent& extent : extents) {
    const auto length = static_cast<uint32_t>(std::min<uint64_t>(extent.length_bytes, left));
    const uint32_t state = (extent.hole ? kStateHole : 0) | (extent.zero ? kStateZero : 0);
    if (length == 0) continue;
    if (descriptors.empty() || descriptors.back().state != state) {
      if (descriptors.size() == most) break;
      descriptors.push_back({0, state});
    }
    descriptors.back().length += length;
    left -= length;
  }
  Check(!descriptors.empty(), "a device maps some of the range");
  Buffer body = Buffer::Allocate(descriptors.size() * sizeof(Descriptor));
  uint8_t* next = body.data();
  for (const Descriptor& each : descriptors)
    next = std::ranges::copy(Pack(each.length, each.state), next).out;
  const auto header = ChunkHeader(request, Chunk::kBlockStatus, body.size(), kAllocationContextId);
  return Reply(header, Rope(std::move(body)));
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
