#include "codes/code.h"

#include <gmock/gmock.h>

#include <bit>

#include "stripes.h"

namespace raidx {
namespace {

TEST(Code, MatrixIsPinnedBecauseItIsOnDisk) {
  std::vector<std::vector<int>> factors;
  for (const std::vector<Term>& terms : MatrixOf({.k = 4, .m = 3}).parities) {
    factors.emplace_back();
    for (const Term& term : terms) factors.back().push_back(term.factor);
  }
  EXPECT_EQ(factors,
            (std::vector<std::vector<int>>{{1, 1, 1, 1}, {1, 231, 253, 2}, {1, 253, 190, 44}}));
}

TEST(Code, DecodesEveryLossWithinItsToleranceAndNoneBeyond) {
  Random random(1);
  for (uint8_t k = 1; k <= 6; ++k) {
    for (uint8_t m = 1; m <= 4; ++m) {
      Code& code = Code::Of({.k = k, .m = m});
      const Stripe whole = Encoded(code, random);
      for (uint64_t lost = 1; lost < uint64_t{1} << (k + m); ++lost) {
        ASSERT_EQ(Decodes(code, whole, CellSet(lost)), std::popcount(lost) <= m)
            << +k << "+" << +m << " " << lost;
      }
    }
  }
}

TEST(Code, WidestShapeDecodesRandomLosses) {
  Random random(2);
  Code& code = Code::Of({.k = 24, .m = 8});
  const Stripe whole = Encoded(code, random);
  for (int round = 0; round < 100; ++round) {
    CellSet lost;
    while (lost.count() < 8) lost.set(random.Below(32));
    ASSERT_TRUE(Decodes(code, whole, lost)) << round;
  }
}

TEST(Code, UpdateByDeltaEqualsEncodingAfresh) {
  Random random(3);
  Code& code = Code::Of({.k = 5, .m = 3});
  const CellSet changed(0b01010);
  Stripe inputs = Encoded(code, random);
  Stripe expected = inputs;
  const Stripe fresh = Encoded(code, random);
  inputs.insert(inputs.end(), fresh.begin(), fresh.end());
  expected[1] = fresh[1];
  expected[3] = fresh[3];
  Stripe updated = expected;
  Apply(*code.Encoder(changed), Stripe(expected), expected);
  Apply(*code.Updater(changed), inputs, updated);
  EXPECT_EQ(updated, expected);
  EXPECT_EQ(code.Updater(changed)->sources(), CellSet(0b11101010));
}

TEST(Code, OneParityIsXorAtAnyAlignment) {
  Random random(4);
  for (const size_t skew : {0, 1}) {
    const Stripe cells = Encoded(Code::Of({.k = 3, .m = 1}), random, skew);
    for (size_t i = skew; i < skew + kLength; ++i) {
      ASSERT_EQ(cells[3][i], cells[0][i] ^ cells[1][i] ^ cells[2][i]);
    }
  }
}

TEST(Code, OneDataChunkIsCopied) {
  EXPECT_TRUE(Code::Of({.k = 1, .m = 3}).Encoder(Only(0))->is_copy());
  EXPECT_FALSE(Code::Of({.k = 2, .m = 1}).Encoder(Only(0))->is_copy());
}

TEST(Code, CodeWithRowsNeedsOnlyItsMatrix) {
  // Two data chunks of two rows; a parity of rows, and one of diagonals.
  Code code({.rows = 2,
             .data_cells = 4,
             .parities = {{{0, 1}, {2, 1}}, {{1, 1}, {3, 1}}, {{0, 1}, {3, 2}}, {{1, 1}, {2, 2}}}});
  Random random(5);
  const Stripe whole = Encoded(code, random);
  for (uint32_t a = 0; a < 4; ++a) {
    for (uint32_t b = 0; b < a; ++b)
      EXPECT_TRUE(Decodes(code, whole, CellSet(3U << 2 * a | 3U << 2 * b)));
  }
  EXPECT_EQ(code.Encoder(Only(0))->targets(), CellSet(0b01010000));
}

}  // namespace
}  // namespace raidx
