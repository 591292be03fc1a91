#include "base/units.h"

#include "support/matchers.h"

namespace raidx {
namespace {

using namespace std::chrono_literals;

TEST(Size, TakesBinaryAndDecimalUnitsInAnyCase) {
  EXPECT_EQ(ParseSize("4097"), 4097U);
  EXPECT_EQ(ParseSize("64k"), 64 * kKiB);
  EXPECT_EQ(ParseSize("1.5T"), 1536 * kGiB);
  EXPECT_EQ(ParseSize(" 10 gIb "), 10 * kGiB);
  EXPECT_EQ(ParseSize("4TB"), 4'000'000'000'000U);
  EXPECT_EQ(ParseSize("0.001k"), 1U);
}

TEST(Size, RefusesNonsenseWithAnExample) {
  for (const char* text : {"", ".", "k", "-1", "1.2.3", "1e3", "12 parsecs", "1kk", "0x10"}) {
    EXPECT_THAT(ParseSize(text), FailsWith(ErrorCode::kInvalid, "64k")) << text;
  }
}

TEST(Size, NeverWrapsAround) {
  EXPECT_EQ(ParseSize("9223372036854775807"), (uint64_t{1} << 63) - 1);
  EXPECT_THAT(ParseSize("8E"), FailsWith(ErrorCode::kInvalid, "too large"));
  EXPECT_THAT(ParseSize("9999999999999999999E"), FailsWith(ErrorCode::kInvalid, "too large"));
  EXPECT_FALSE(ParseSize("340282366920938463463374607431768211457"));
}

TEST(Size, IsShownRoundedDownSoThatItCanBeAskedFor) {
  EXPECT_EQ(FormatSize(0), "0 B");
  EXPECT_EQ(FormatSize(1536 * kMiB), "1.50 GiB");
  EXPECT_EQ(FormatSize(2 * kTiB - 1), "1.99 TiB");
  for (uint64_t bytes = 1; bytes < kTiB * kKiB; bytes = bytes * 3 + 1) {
    EXPECT_LE(ParseSize(FormatSize(bytes)).value(), bytes);
  }
}

TEST(Duration, TakesUnitsAndDefaultsToSeconds) {
  EXPECT_EQ(ParseDuration("500MS"), 500ms);
  EXPECT_EQ(ParseDuration("30"), 30s);
  EXPECT_EQ(ParseDuration("1.5m"), 90s);
  EXPECT_EQ(ParseDuration("1d"), 24h);
}

TEST(Duration, RefusesNonsenseAndAges) {
  EXPECT_THAT(ParseDuration("soon"), FailsWith(ErrorCode::kInvalid, "30s"));
  EXPECT_THAT(ParseDuration("-1s"), FailsWith(ErrorCode::kInvalid, "30s"));
  EXPECT_THAT(ParseDuration("9999999999999d"), FailsWith(ErrorCode::kInvalid, "too long"));
}

}  // namespace
}  // namespace raidx
