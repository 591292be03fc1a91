#pragma once

#include <bit>
#include <concepts>
#include <cstdint>
#include <cstring>
#include <span>
#include <string_view>

namespace raidx {

using ByteView = std::span<const uint8_t>;
using MutableBytes = std::span<uint8_t>;

template <std::endian kOrder, std::unsigned_integral T>
T Load(const uint8_t* from) {
  T value;
  std::memcpy(&value, from, sizeof value);
  return kOrder == std::endian::native ? value : std::byteswap(value);
}

template <std::endian kOrder, std::unsigned_integral T>
void Store(uint8_t* to, T value) {
  if (kOrder != std::endian::native) value = std::byteswap(value);
  std::memcpy(to, &value, sizeof value);
}

inline ByteView BytesOf(std::string_view text) {
  return {reinterpret_cast<const uint8_t*>(text.data()), text.size()};
}

// Returns where the copy ends. Under libstdc++ 12, std::ranges::copy takes a ByteView byte by byte.
inline uint8_t* CopyBytes(ByteView from, uint8_t* to) {
  if (!from.empty()) std::memcpy(to, from.data(), from.size());
  return to + from.size();
}

// CRC32C as iSCSI defines it. To go on from earlier bytes, pass their checksum as `so_far`.
uint32_t Crc32c(ByteView bytes, uint32_t so_far = 0);

// For whatever may hold clients' bytes: the low half of a CRC-64 with the Jones polynomial, not
// reflected. CRC32C would not do. A record that ends with its own CRC32C, as ext4's superblock
// does, leaves the CRC32C of its block the same in every version, and so hides a dropped write.
uint32_t ContentChecksum(ByteView bytes);

}  // namespace raidx
