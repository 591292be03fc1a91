#include "member/gauge.h"

#include <gtest/gtest.h>

#include "member/probe.h"
#include "support/sim_members.h"

namespace raidx {
namespace {

using std::chrono::microseconds;

class GaugeTest : public testing::Test {
 protected:
  GaugeTest() { gauge_.set_speed(TypicalSpeed(false)); }

  Gauge& gauge() { return gauge_; }
  // Starts them together, and answers one after the other.
  void Serve(Access access, const std::vector<ByteRange>& ranges, Duration each) {
    std::vector<Gauge::Ticket> tickets;
    for (const ByteRange range : ranges) {
      gauge_.Queued(tickets.emplace_back(access, range, now_));
      gauge_.Started(tickets.back(), now_);
    }
    for (const Gauge::Ticket& ticket : tickets) gauge_.Ended(ticket, true, now_ += each);
  }

 private:
  Gauge gauge_;
  Duration now_{};
};

TEST_F(GaugeTest, TrafficCorrectsTheLatencyAndAStallDoesNot) {
  for (uint64_t i = 0; i < 500; ++i)
    Serve(Access::kRead, {{i * kGiB, kBlockBytes}}, microseconds(i % 10 == 0 ? 5'000'000 : 9000));
  EXPECT_NEAR(gauge().speed().read.latency_us, 9000, 600);
  EXPECT_EQ(gauge().speed().write, TypicalSpeed(false).write);
}

TEST_F(GaugeTest, WaitingInAQueueIsNotLatency) {
  for (uint64_t i = 0; i < 500; ++i)
    Serve(Access::kRead, {{i * kGiB, kBlockBytes}, {kTiB, kBlockBytes}}, microseconds(9000));
  EXPECT_EQ(gauge().speed().read, TypicalSpeed(false).read);
}

TEST_F(GaugeTest, WhatADiskHasReadAheadIsNotLatency) {
  gauge().set_speed(TypicalSpeed(true));
  for (uint64_t i = 0; i < 500; ++i)
    Serve(Access::kRead, {{i % 2 * kTiB + i / 2 * kBlockBytes, kBlockBytes}}, microseconds(100));
  EXPECT_GT(gauge().speed().read.latency_us, 7000);
}

TEST_F(GaugeTest, StreamsTellTheBandwidth) {
  for (uint64_t at = 0; at < 200 * kMiB; at += 2 * kMiB)
    Serve(Access::kWrite, {{at, kMiB}, {at + kMiB, kMiB}}, microseconds(10'000));
  EXPECT_NEAR(gauge().speed().write.kib_per_second, 100 * 1024, 4 * 1024);
}

TEST_F(GaugeTest, QueueOfADiskThatServesManyAtOnceCountsForLittle) {
  std::vector<ByteRange> many(400);
  for (uint64_t i = 0; i < many.size(); ++i) many[i] = {i * kGiB, kBlockBytes};
  Serve(Access::kRead, many, microseconds(10));
  for (const ByteRange range : std::span(many).first(64)) {
    Gauge::Ticket ticket{Access::kRead, range};
    gauge().Queued(ticket);
  }
  EXPECT_NEAR(gauge().SecondsToRead({0, kBlockBytes}), 200e-6 + 65 * 10e-6 + 64 * 10e-6, 50e-6);
  gauge().SampleLoad(0.5, 0);
  EXPECT_NEAR(gauge().load(), 32, 0.01);
}

TEST(Probe, OnlyReadsAndOverrulesTheRotationalFlag) {
  SimMembers pool;
  Member& member = pool.members[MemberId{0}];
  pool.disks[0].set_latency(microseconds(20'000));
  pool.loop.Run(Probe(pool.loop, pool.random, member));
  EXPECT_FALSE(member.info().rotational);
  EXPECT_GT(member.gauge().speed().read.latency_us, 5000);
  EXPECT_EQ(pool.disks[0].written_bytes(), 0);
}

TEST(Probe, FailedReadsTellNothing) {
  SimMembers pool;
  Member& member = pool.members[MemberId{0}];
  pool.disks[0].set_fault(SimDisk::Fault::kFails);
  pool.loop.Run(Probe(pool.loop, pool.random, member));
  EXPECT_EQ(member.gauge().speed(), TypicalSpeed(false));
}

}  // namespace
}  // namespace raidx
