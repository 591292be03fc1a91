#include "base/units.h"

#include <algorithm>
#include <array>
#include <limits>
#include <optional>

#include "base/text.h"

namespace raidx {
namespace {

__extension__ using Wide = unsigned __int128;

// A decimal number, as the exact fraction digits / scale, and the word after it.
struct Quantity {
  Wide digits = 0;
  Wide scale = 1;
  std::string unit;
};

std::optional<Quantity> ParseQuantity(std::string_view text) {
  constexpr size_t kMaxDigits = 19;
  text = Trim(text);
  const std::string_view number = text.substr(0, text.find_first_not_of("0123456789."));
  const auto points = static_cast<size_t>(std::ranges::count(number, '.'));
  if (points > 1 || number.size() == points || number.size() - points > kMaxDigits) return {};
  Quantity quantity{.unit = Lowercase(Trim(text.substr(number.size())))};
  bool fraction = false;
  for (const char c : number) {
    if (c == '.') {
      fraction = true;
      continue;
    }
    quantity.digits = quantity.digits * 10 + static_cast<unsigned>(c - '0');
    if (fraction) quantity.scale *= 10;
  }
  return quantity;
}

std::optional<uint64_t> BytesIn(std::string_view unit) {
  if (unit.empty() || unit == "b") return 1;
  const size_t power = std::string_view("kmgtpe").find(unit.front());
  const std::string_view rest = unit.substr(1);
  if (power == std::string_view::npos) return {};
  if (!rest.empty() && rest != "i" && rest != "ib" && rest != "b") return {};
  uint64_t bytes = 1;
  for (size_t i = 0; i <= power; ++i) bytes *= rest == "b" ? 1000 : 1024;
  return bytes;
}

std::optional<Duration> LengthOf(std::string_view unit) {
  if (unit == "ms") return std::chrono::milliseconds(1);
  if (unit.empty() || unit == "s" || unit == "sec") return std::chrono::seconds(1);
  if (unit == "m" || unit == "min") return std::chrono::minutes(1);
  if (unit == "h") return std::chrono::hours(1);
  if (unit == "d") return std::chrono::days(1);
  return {};
}

}  // namespace

Result<uint64_t> ParseSize(std::string_view text) {
  const std::optional<Quantity> quantity = ParseQuantity(text);
  const std::optional<uint64_t> unit = quantity ? BytesIn(quantity->unit) : std::nullopt;
  if (!quantity || !unit) {
    return Fail(ErrorCode::kInvalid, "{} is not a size; write bytes, or 64k, 1.5T, 10GiB or 4TB",
                Quoted(text));
  }
  const Wide bytes = quantity->digits * *unit / quantity->scale;
  if (bytes > static_cast<Wide>(std::numeric_limits<int64_t>::max())) {
    return Fail(ErrorCode::kInvalid, "{} is too large; sizes are below 8 EiB", Quoted(text));
  }
  return static_cast<uint64_t>(bytes);
}

std::string FormatSize(uint64_t bytes) {
  constexpr std::array kUnits = {"B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"};
  size_t power = 0;
  while (power + 1 < kUnits.size() && bytes >> (10 * (power + 1)) != 0) ++power;
  const auto hundredths = static_cast<uint64_t>((Wide{bytes} * 100) >> (10 * power));
  if (hundredths % 100 == 0) return fmt::format("{} {}", hundredths / 100, kUnits[power]);
  return fmt::format("{}.{:02} {}", hundredths / 100, hundredths % 100, kUnits[power]);
}

Result<Duration> ParseDuration(std::string_view text) {
  constexpr Duration kLongest = std::chrono::days(3650);
  const std::optional<Quantity> quantity = ParseQuantity(text);
  const std::optional<Duration> unit = quantity ? LengthOf(quantity->unit) : std::nullopt;
  if (!quantity || !unit) {
    return Fail(ErrorCode::kInvalid, "{} is not a duration; write 500ms, 30s, 5m or 2h",
                Quoted(text));
  }
  const Wide length = quantity->digits * static_cast<uint64_t>(unit->count()) / quantity->scale;
  if (length > static_cast<Wide>(kLongest.count())) {
    return Fail(ErrorCode::kInvalid, "{} is too long; the longest is 3650d", Quoted(text));
  }
  return Duration(static_cast<int64_t>(length));
}

}  // namespace raidx
