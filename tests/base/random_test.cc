#include "base/random.h"

#include <gtest/gtest.h>

namespace raidx {
namespace {

TEST(Random, SeedGivesTheNumbersThatTheStandardFixes) {
  Random random(5489);
  for (int i = 1; i < 10'000; ++i) random.Next();
  EXPECT_EQ(random.Next(), 9981545732273789042U);
}

TEST(Uuid, SurvivesBeingWrittenDown) {
  const Uuid id = Random::FromSystem().NextUuid();
  EXPECT_EQ(ParseUuid(FormatUuid(id)), id);
  EXPECT_NE(Random::FromSystem().NextUuid(), id);
}

TEST(Uuid, IsExactly32HexadecimalDigits) {
  EXPECT_FALSE(ParseUuid(std::string(31, 'a')));
  EXPECT_FALSE(ParseUuid(std::string(31, 'a') + "g"));
  EXPECT_FALSE(ParseUuid("-1" + std::string(30, 'a')));
}

}  // namespace
}  // namespace raidx
