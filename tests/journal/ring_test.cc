#include "journal/ring.h"

#include "journal/records.h"
#include "journal/ring_reader.h"
#include "support/matchers.h"
#include "support/sim_members.h"

namespace raidx {
namespace {

using testing::ElementsAre;

Task<Status> Settled() { co_return Ok(); }

class RingTest : public testing::Test, public SimMembers {
 protected:
  RingTest() { ring_.Resume({}, 0, 1); }

  void Commit(uint8_t number, size_t blocks) {
    ring_.Append({{number}, Rope(RandomBytes(random, 0, blocks * kBlockBytes))});
    ASSERT_THAT(loop.Run(ring_.Commit()), IsOk());
  }

  std::vector<int> Numbers() {
    RingReader reader(ring_.device(), ring_.state());
    std::vector<int> numbers;
    while (const auto frame = loop.Run(reader.Next())) {
      for (const Record& record : frame->records) numbers.push_back(record.fields.at(0));
    }
    return numbers;
  }

  Ring& ring() { return ring_; }

 private:
  Ring ring_{RingDevice(area, 0, kGeometry), Settled};
};

TEST_F(RingTest, WrapsAroundAndForgetsWhatTheTailHasPassed) {
  for (uint8_t number = 0; number < 30; ++number) {
    if (number % 4 == 0) ring().Advance(ring().StateAt(ring().head(), ring().head()));
    Commit(number, 10);
  }
  EXPECT_THAT(Numbers(), ElementsAre(28, 29));
}

TEST_F(RingTest, HasRoomOnlyUpToTheTail) {
  uint8_t count = 0;
  while (ring().HasRoom(10 * kBlockBytes + 9)) Commit(count++, 10);
  EXPECT_EQ(count, 5);
  EXPECT_EQ(Numbers().size(), 5);
}

TEST_F(RingTest, FrameAcrossSegmentsSurvivesOneRottenDiskAndIsMended) {
  Commit(1, 10);
  Commit(2, 10);
  RotAll(0);
  ASSERT_THAT(loop.Run(ring().Mend()), IsOk());
  RotAll(1);
  EXPECT_THAT(Numbers(), ElementsAre(1, 2));
}

TEST_F(RingTest, SealedEpochEndsWhereItWasSealed) {
  Commit(1, 0);
  const uint64_t end = ring().head();
  Commit(2, 0);
  Commit(3, 0);
  ring().Resume(ring().state(), end, 2);
  EXPECT_THAT(Numbers(), ElementsAre(1));
  Commit(4, 0);
  EXPECT_THAT(Numbers(), ElementsAre(1, 4));
}

TEST_F(RingTest, FrameOfTheOtherRingIsNotTakenForItsOwn) {
  Commit(1, 0);
  const Buffer frame = loop.Run(ring().device().Read(0, 0, kBlockBytes)).value();
  const RingDevice other(area, 1, kGeometry);
  loop.Run(other.Write(0, Rope(frame)));
  EXPECT_THAT(loop.Run(other.ReadFrame(0, 1)), FailsWith(ErrorCode::kNotFound, "no copy"));
}

TEST(Frame, HoldsMoreChecksumsThanOneBlockHasRoomFor) {
  Random random(1);
  const Buffer payload = RandomBytes(random, 0, 8 * kMiB);
  const Buffer frame = EncodeFrame({}, {{{7}, Rope(payload)}}).Flatten();
  ASSERT_TRUE(DecodeFrameHeader(frame.bytes().first(kBlockBytes)));
  for (size_t at = kBlockBytes; at < frame.size(); at += kBlockBytes) {
    ASSERT_TRUE(ContinuesFrame(frame.bytes().first(at), frame.bytes().subspan(at, kBlockBytes)));
  }
  EXPECT_TRUE(std::ranges::equal(DecodeRecords(frame).value().at(0).payload.Flatten().bytes(),
                                 payload.bytes()));
}

TEST(Records, WritesComeBackAsTheyWentAndACutRecordIsRefused) {
  Random random(1);
  const LoggedWrites logged{VolumeId{3},
                            {{5, WriteKind::kData, {4096, 8192}, RandomBytes(random, 0, 8192)},
                             {6, WriteKind::kTrim, {20000, 77}},
                             {7, WriteKind::kData, {30001, 10}, RandomBytes(random, 0, 10)}}};
  Record record = EncodeRecord(logged);
  const LoggedWrites decoded = DecodeLoggedWrites(record).value();
  ASSERT_EQ(decoded.writes.size(), 3);
  for (size_t i = 0; i < 3; ++i) {
    EXPECT_EQ(decoded.writes[i].sequence, logged.writes[i].sequence);
    EXPECT_EQ(decoded.writes[i].range, logged.writes[i].range);
    EXPECT_TRUE(std::ranges::equal(decoded.writes[i].data.bytes(), logged.writes[i].data.bytes()));
  }
  EXPECT_FALSE(DecodeBundleUpdate(record));
  while (!record.fields.empty()) {
    record.fields.pop_back();
    EXPECT_FALSE(DecodeLoggedWrites(record));
  }
}

}  // namespace
}  // namespace raidx
