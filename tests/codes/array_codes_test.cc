#include "codes/array_codes.h"

#include <gmock/gmock.h>

#include "stripes.h"

namespace raidx {
namespace {

void ExpectUpdatesByDelta(Code& code, const Stripe& whole, Random& random) {
  Stripe inputs = whole;
  const Stripe fresh = Encoded(code, random);
  inputs.insert(inputs.end(), fresh.begin(), fresh.end());
  for (const uint32_t count : {1U, 2U, code.data_cells() / 2, code.data_cells()}) {
    CellSet changed;
    while (changed.count() < count) changed.set(random.Below(code.data_cells()));
    Stripe updated = whole;
    changed.ForEach([&](Cell cell) { updated[cell] = fresh[cell]; });
    Stripe expected = updated;
    Apply(*code.Encoder(First(code.data_cells())), updated, expected);
    Apply(*code.Updater(changed), inputs, updated);
    EXPECT_TRUE(updated == expected) << count << " cells";
  }
}

void ExpectWorks(const Result<ArrayCode>& array, uint32_t disks) {
  SCOPED_TRACE(disks);
  ASSERT_TRUE(array) << array.error().message();
  ASSERT_EQ(array->disks(), disks);
  Random random(disks);
  Code code(array->matrix);
  const Stripe whole = Encoded(code, random);
  ExpectUpdatesByDelta(code, whole, random);
  for (uint32_t a = 0; a < disks; ++a) {
    EXPECT_EQ(array->CellsOn(a).count() * (disks - 2), code.data_cells());
    for (uint32_t b = 0; b <= a; ++b)
      ASSERT_TRUE(Decodes(code, whole, array->CellsOn(a) | array->CellsOn(b))) << a << " " << b;
  }
  EXPECT_FALSE(Decodes(code, whole, array->CellsOn(0) | array->CellsOn(1) | array->CellsOn(2)));
}

TEST(ArrayCodes, EvenOddUpdatesAndSurvivesAnyTwoLossesAtEverySize) {
  for (uint32_t disks = kLeastArrayDisks; disks <= kMostArrayDisks; ++disks)
    ExpectWorks(EvenOdd(disks), disks);
}

TEST(ArrayCodes, RdpUpdatesAndSurvivesAnyTwoLossesAtEverySize) {
  for (uint32_t disks = kLeastArrayDisks; disks <= kMostArrayDisks; ++disks)
    ExpectWorks(RowDiagonalParity(disks), disks);
}

TEST(ArrayCodes, XCodeUpdatesAndSurvivesAnyTwoLossesAtEverySize) {
  for (const uint32_t disks : {5, 7, 11, 13, 17, 19, 23}) ExpectWorks(XCode(disks), disks);
}

TEST(ArrayCodes, RefusalNamesTheNearestCounts) {
  using testing::EndsWith;
  EXPECT_THAT(XCode(8).error().message(), EndsWith("choose 7 or 11"));
  EXPECT_THAT(XCode(0).error().message(), EndsWith("choose 5"));
  EXPECT_THAT(XCode(UINT32_MAX).error().message(), EndsWith("choose 23"));
  EXPECT_THAT(EvenOdd(3).error().message(), EndsWith("from 4 to 24"));
  EXPECT_THAT(RowDiagonalParity(25).error().message(), EndsWith("from 4 to 24"));
}

}  // namespace
}  // namespace raidx
