#include "base/text.h"

#include <vector>

#include "base/log.h"
#include "support/matchers.h"

namespace raidx {
namespace {

TEST(Name, TakesLettersDigitsAndSomePunctuation) {
  EXPECT_THAT(CheckName("pool", "Tank_2.old-a"), IsOk());
  EXPECT_THAT(CheckName("pool", std::string(64, 'x')), IsOk());
}

TEST(Name, IsRefusedWithTheNearestThatWorks) {
  EXPECT_THAT(CheckName("volume", "my disk"), FailsWith(ErrorCode::kInvalid, "'my_disk' would do"));
  EXPECT_THAT(CheckName("pool", "../etc"), FailsWith(ErrorCode::kInvalid, "'_etc' would do"));
  EXPECT_THAT(CheckName("pool", "-f"), FailsWith(ErrorCode::kInvalid, "'f' would do"));
  EXPECT_THAT(CheckName("pool", ""), FailsWith(ErrorCode::kInvalid, "'data' would do"));
  EXPECT_THAT(CheckName("pool", std::string(65, 'x')), FailsWith(ErrorCode::kInvalid, "1 to 64"));
}

TEST(Text, IsTrimmedLoweredAndCounted) {
  EXPECT_EQ(Trim(" \ta b\r\n"), "a b");
  EXPECT_EQ(Trim(" \n"), "");
  EXPECT_EQ(Lowercase("GiB-Ä"), "gib-Ä");
  EXPECT_EQ(Count(1, "member"), "1 member");
  EXPECT_EQ(Count(0, "member"), "0 members");
}

TEST(Log, LineCannotBeForgedWithControlCharacters) {
  std::vector<std::string> lines;
  LogSink old = SetLogSink([&](Severity, std::string_view line) { lines.emplace_back(line); });
  Log(Severity::kInfo, "opened {}", "a\nerror: \x1b[2J");
  SetLogSink(std::move(old));
  EXPECT_THAT(lines, testing::ElementsAre("opened a\\x0aerror: \\x1b[2J"));
}

}  // namespace
}  // namespace raidx
