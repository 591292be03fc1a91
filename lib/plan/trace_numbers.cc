#include "plan/trace_numbers.h"

#include <algorithm>
#include <charconv>
#include <limits>
#include <optional>
#include <string>

#include "base/text.h"

namespace raidx {
namespace {

constexpr uint64_t kMaxTraceNumber = std::numeric_limits<int64_t>::max();

// Spreadsheets round a number to scientific notation from twelve digits on.
constexpr uint64_t kLeastRounded = 100'000'000'000;

bool AllDigits(std::string_view text) {
  return std::ranges::all_of(text, [](char c) { return c >= '0' && c <= '9'; });
}

template <class T>
std::optional<T> PlainNumber(std::string_view text) {
  T value = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
  if (error != std::errc() || end != text.end()) return {};
  return value;
}

// "1,234,567" without its marks, or nothing if the digits are not in groups of three.
std::optional<std::string> Ungrouped(std::string_view text) {
  for (const std::string_view mark :
       {",", ".", " ", "'", "\xc2\xa0", "\xe2\x80\xaf", "\xe2\x80\x99", "\xa0"}) {
    const size_t first = text.find(mark);
    if (first == 0 || first > 3 || text[0] == '0') continue;
    std::string digits(text.substr(0, first));
    std::string_view rest = text.substr(first);
    for (; rest.starts_with(mark) && rest.size() >= mark.size() + 3;
         rest.remove_prefix(mark.size() + 3)) {
      digits += rest.substr(mark.size(), 3);
    }
    if (rest.empty() && AllDigits(digits)) return digits;
  }
  return {};
}

// digits × 10^exponent
struct Scientific {
  std::string digits;
  int64_t exponent = 0;
};

std::optional<Scientific> ParseScientific(std::string_view text) {
  Scientific number;
  if (text.starts_with('+')) text.remove_prefix(1);
  if (const size_t e = text.find_first_of("eE"); e != std::string_view::npos) {
    const auto exponent =
        PlainNumber<int16_t>(text.substr(e + (text.substr(e + 1, 1) == "+" ? 2 : 1)));
    if (!exponent) return {};
    number.exponent = *exponent;
    text = text.substr(0, e);
  }
  std::string_view fraction;
  const size_t point = text.find_last_of(".,");
  if (point != std::string_view::npos && text.find(text[point]) == point) {
    fraction = text.substr(point + 1);
    text = text.substr(0, point);
  }
  number.digits = AllDigits(text) ? std::string(text) : Ungrouped(text).value_or("?");
  number.digits += fraction;
  number.exponent -= std::ssize(fraction);
  if (number.digits.empty() || !AllDigits(number.digits)) return {};
  return number;
}

// Rounded down. Nothing if it is too large.
std::optional<uint64_t> ValueOf(const Scientific& number) {
  uint64_t value = 0;
  for (int64_t i = 0; i < std::ssize(number.digits) + number.exponent; ++i) {
    const uint64_t digit = i < std::ssize(number.digits) ? number.digits[i] - '0' : 0;
    if (value > (kMaxTraceNumber - digit) / 10) return {};
    value = value * 10 + digit;
  }
  return value;
}

Failure BadNumber(std::string_view what, std::string_view cell, std::string_view fault) {
  return Fail(ErrorCode::kInvalid, "the {} {} {}", what, Quoted(cell.substr(0, 40)), fault);
}

}  // namespace

Result<uint64_t> ParseTraceInteger(std::string_view what, std::string_view cell) {
  if (const auto plain = PlainNumber<int64_t>(cell); plain && *plain >= 0) return *plain;
  std::optional<Scientific> number;
  if (const std::optional<std::string> digits = Ungrouped(cell)) {
    if (digits->size() <= 6 && (cell.ends_with(".000") || cell.ends_with(",000"))) {
      return BadNumber(what, cell, "may have decimals or thousands, and must be plain digits");
    }
    number = Scientific{.digits = *digits};
  } else {
    number = ParseScientific(cell);
  }
  if (!number) return BadNumber(what, cell, "is not a whole number from 0 up");
  const int64_t whole_digits = std::max<int64_t>(0, std::ssize(number->digits) + number->exponent);
  if (number->digits.find_first_not_of('0', whole_digits) != std::string::npos) {
    return BadNumber(what, cell, "is not a whole number");
  }
  const std::optional<uint64_t> value = ValueOf(*number);
  if (!value) return BadNumber(what, cell, "is too large");
  if (number->exponent > 0 && *value >= kLeastRounded) {
    return BadNumber(what, cell, "has lost its last digits, as in a spreadsheet");
  }
  return *value;
}

Result<TraceDecimal> ParseTraceDecimal(std::string_view what, std::string_view cell, int places) {
  std::optional<Scientific> number = ParseScientific(cell);
  if (!number) return BadNumber(what, cell, "is not a number from 0 up");
  number->exponent += places;
  const std::optional<uint64_t> value = ValueOf(*number);
  if (!value) return BadNumber(what, cell, "is too large");
  return TraceDecimal{*value, std::max<int64_t>(0, number->exponent)};
}

}  // namespace raidx
