#pragma once

// Field-by-field little-endian encoding. A structure lists its fields once, for both directions:
//
//   void Fields(auto& codec, Like<Point> auto& point) { codec(point.x, point.y); }
//
// Integers and enums take their own width and a bool one byte. A string or vector is a 32-bit
// count and then its elements; an array is its elements alone.

#include <array>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#include "base/bytes.h"

namespace raidx {

template <class T, class Plain>
concept Like = std::same_as<std::remove_const_t<T>, Plain>;

class Encoder {
 public:
  template <class... T>
  void operator()(const T&... fields) {
    (Put(fields), ...);
  }

  // Without a count.
  void PutBytes(ByteView bytes) { bytes_.insert(bytes_.end(), bytes.begin(), bytes.end()); }

  const std::vector<uint8_t>& bytes() const { return bytes_; }
  std::vector<uint8_t> Take() { return std::move(bytes_); }

 private:
  template <class T>
  void Put(const T& field) {
    if constexpr (std::is_same_v<T, bool>) {
      bytes_.push_back(field ? 1 : 0);
    } else if constexpr (std::is_enum_v<T>) {
      Put(std::to_underlying(field));
    } else if constexpr (std::unsigned_integral<T>) {
      for (size_t i = 0; i < sizeof field; ++i) {
        bytes_.push_back(static_cast<uint8_t>(field >> (8 * i)));
      }
    } else {
      Fields(*this, field);
    }
  }
  void Put(const std::string& text) {
    Put(static_cast<uint32_t>(text.size()));
    bytes_.insert(bytes_.end(), text.begin(), text.end());
  }
  template <class T>
  void Put(const std::vector<T>& items) {
    Put(static_cast<uint32_t>(items.size()));
    for (const T& item : items) Put(item);
  }
  template <class T, size_t kSize>
  void Put(const std::array<T, kSize>& items) {
    for (const T& item : items) Put(item);
  }

  std::vector<uint8_t> bytes_;
};

// Safe on any bytes: past their end it reads zeros, and ok() turns false.
class Decoder {
 public:
  explicit Decoder(ByteView bytes) : rest_(bytes) {}

  template <class... T>
  void operator()(T&... fields) {
    (Get(fields), ...);
  }

  ByteView GetBytes(size_t size) {
    ok_ = ok_ && size <= rest_.size();
    if (!ok_) return {};
    return std::exchange(rest_, rest_.subspan(size)).first(size);
  }

  bool ok() const { return ok_; }
  ByteView rest() const { return rest_; }

 private:
  template <class T>
  void Get(T& field) {
    if constexpr (std::is_same_v<T, bool>) {
      field = Next<uint8_t>() != 0;
    } else if constexpr (std::is_enum_v<T>) {
      field = static_cast<T>(Next<std::underlying_type_t<T>>());
    } else if constexpr (std::unsigned_integral<T>) {
      field = Next<T>();
    } else {
      Fields(*this, field);
    }
  }
  void Get(std::string& text) {
    const ByteView bytes = GetBytes(NextCount());
    text.assign(bytes.begin(), bytes.end());
  }
  template <class T>
  void Get(std::vector<T>& items) {
    items.clear();
    for (size_t left = NextCount(); left > 0 && ok_; --left) Get(items.emplace_back());
  }
  template <class T, size_t kSize>
  void Get(std::array<T, kSize>& items) {
    for (T& item : items) Get(item);
  }

  template <class T>
  T Next() {
    ok_ = ok_ && rest_.size() >= sizeof(T);
    if (!ok_) return 0;
    const T value = Load<std::endian::little, T>(rest_.data());
    rest_ = rest_.subspan(sizeof(T));
    return value;
  }
  size_t NextCount() {
    const auto count = Next<uint32_t>();
    ok_ = ok_ && count <= rest_.size();
    return ok_ ? count : 0;
  }

  ByteView rest_;
  bool ok_ = true;
};

template <class T>
std::vector<uint8_t> Encode(const T& value) {
  Encoder encoder;
  encoder(value);
  return encoder.Take();
}

// Whether `bytes` are exactly one value.
template <class T>
[[nodiscard]] bool Decode(ByteView bytes, T& value) {
  Decoder decoder(bytes);
  decoder(value);
  return decoder.ok() && decoder.rest().empty();
}

}  // namespace raidx
