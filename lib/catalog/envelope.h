#pragma once

// Labels and roots are stored in an envelope: an 8-byte magic, the CRC32C of the length and the
// body, the body's length, the body, and zeros up to a whole block.

#include <optional>
#include <string_view>

#include "io/buffer.h"

namespace raidx {

Buffer Seal(std::string_view magic, ByteView body);

// The whole envelope's size, from its first block; absent if that lacks the magic.
std::optional<uint64_t> EnvelopeBytes(std::string_view magic, ByteView first_block);

// Absent unless `bytes` begin with a whole, undamaged envelope.
std::optional<ByteView> Unseal(std::string_view magic, ByteView bytes);

}  // namespace raidx
