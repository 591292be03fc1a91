#include "catalog/envelope.h"

#include <algorithm>

namespace raidx {
namespace {

constexpr size_t kChecksumAt = 8;
constexpr size_t kLengthAt = 12;
constexpr size_t kBodyAt = 16;

uint32_t LengthIn(ByteView bytes) { return Load<std::endian::little, uint32_t>(&bytes[kLengthAt]); }

uint32_t ChecksumOf(ByteView bytes) {
  return Crc32c(bytes.subspan(kLengthAt, kBodyAt - kLengthAt + LengthIn(bytes)));
}

}  // namespace

Buffer Seal(std::string_view magic, ByteView body) {
  Buffer sealed = Buffer::Zeroed(RoundUp(kBodyAt + body.size(), kBlockBytes));
  CopyBytes(BytesOf(magic), sealed.data());
  Store<std::endian::little>(sealed.data() + kLengthAt, static_cast<uint32_t>(body.size()));
  CopyBytes(body, sealed.data() + kBodyAt);
  Store<std::endian::little>(sealed.data() + kChecksumAt, ChecksumOf(sealed.bytes()));
  return sealed;
}

std::optional<uint64_t> EnvelopeBytes(std::string_view magic, ByteView first_block) {
  if (!std::ranges::equal(first_block.first(kChecksumAt), magic)) return {};
  return RoundUp(kBodyAt + LengthIn(first_block), kBlockBytes);
}

std::optional<ByteView> Unseal(std::string_view magic, ByteView bytes) {
  if (EnvelopeBytes(magic, bytes).value_or(UINT64_MAX) > bytes.size()) return {};
  if (Load<std::endian::little, uint32_t>(&bytes[kChecksumAt]) != ChecksumOf(bytes)) return {};
  return bytes.subspan(kBodyAt, LengthIn(bytes));
}

}  // namespace raidx
