#include "remote/sim_fixture.h"

namespace raidx::remote {
namespace {

using namespace std::chrono_literals;
using Sessions = SimFixture;
using Fate = SimNetwork::Fate;
using Way = SimNetwork::Way;

template <class Kind>
bool Is(const Packet* packet) {
  return packet != nullptr && std::holds_alternative<Kind>(Unpack(*packet).value().body);
}

// A client that says what it is told to.
class RawClient final : public Channel::Receiver {
 public:
  explicit RawClient(SimFixture& fixture) : fixture_(fixture), channel_(fixture.network.Connect()) {
    channel_->Start(*this);
  }

  Message Exchange(Packet packet) {
    channel_->Send(std::move(packet));
    fixture_.Pass(10ms);
    return std::exchange(last_, {});
  }
  uint64_t Greet() { return Exchange(Pack({.body = Hello{"d"}})).session; }
  Status Dismissed(Packet packet) {
    const Message answer = Exchange(std::move(packet));
    const auto* dismissal = std::get_if<Dismissal>(&answer.body);
    return dismissal != nullptr ? Failure(dismissal->reason.error()) : Ok();
  }

  void OnPacket(Packet packet) override { last_ = Unpack(std::move(packet)).value(); }
  void OnClosed(const Error& /*cause*/) override {}

 private:
  SimFixture& fixture_;
  std::unique_ptr<Channel> channel_;
  Message last_;
};

TEST_F(Sessions, RequestsFarBeyondTheCreditsWork) {
  const auto device = OpenClaimed(1, 1);
  const Rope data(Pattern(64 * kMiB + kBlockBytes));
  ASSERT_THAT(loop.Run(device->Write(kSpot, data)), IsOk());
  EXPECT_TRUE(SameBytes(loop.Run(device->Read(kSpot, data.size())).value(), data));
}

TEST_F(Sessions, RequestsOfOneTurnShareAMessage) {
  const auto device = OpenClaimed(1, 1);
  int messages = 0;
  network.set_filter([&](int, Way, const Packet* packet) {
    messages += Is<Requests>(packet) ? 1 : 0;
    return Fate::kDeliver;
  });
  for (uint64_t i = 0; i < 100; ++i) background.Spawn(device->Write((i + 9) * 8 * kKiB, Block(i)));
  loop.Run(background.Join());
  network.set_filter(nullptr);
  EXPECT_EQ(messages, 1);

  std::vector<Result<Rope>> read(1000);
  for (uint64_t i = 0; i < read.size(); ++i) {
    background.Spawn(device->Read((i % 100 + 9) * 8 * kKiB, kBlockBytes), &read[i]);
  }
  loop.Run(background.Join());
  for (uint64_t i = 0; i < read.size(); ++i) EXPECT_TRUE(SameBytes(*read[i], Block(i % 100)));
}

TEST_F(Sessions, BadRequestFailsAlone) {
  const auto device = OpenClaimed(1, 1);
  const auto beyond = FailsWith(ErrorCode::kInvalid, "beyond the end");
  EXPECT_THAT(loop.Run(device->Read(kDiskBytes, kBlockBytes)), beyond);
  EXPECT_THAT(loop.Run(device->Write(-kBlockBytes, Block(1))), beyond);
  EXPECT_THAT(loop.Run(device->Zero(kSpot, -kBlockBytes, ZeroMode::kTrim)), beyond);
  EXPECT_THAT(loop.Run(device->Write(1, Block(1))), FailsWith(ErrorCode::kInvalid, "whole blocks"));
  disk.MakeUnreadable(kSpot);
  EXPECT_THAT(loop.Run(device->Read(kSpot, kBlockBytes)), FailsWith(ErrorCode::kIo, ""));
  disk.Grow(2 * kDiskBytes);
  EXPECT_THAT(loop.Run(device->Refresh()), IsOk());
  EXPECT_EQ(device->info().size_bytes, 2 * kDiskBytes);
  EXPECT_THAT(loop.Run(device->Read(kDiskBytes, kBlockBytes)), IsOk());
}

TEST_F(Sessions, UnknownDiskOtherVersionAndGarbageAreRefusedByName) {
  EXPECT_THAT(TryOpen(0, "e"), FailsWith(ErrorCode::kNotFound, "no disk 'e'; it serves: d"));
  RawClient raw(*this);
  Packet newer = Pack({.body = Hello{"d"}});
  newer.header[4] = 2;
  EXPECT_THAT(raw.Dismissed(newer), FailsWith(ErrorCode::kUnsupported, "speaks version 2"));
  for (int i = 0; i < 50; ++i) {
    EXPECT_THAT(raw.Dismissed({.header = {'G', 'E', 'T'}}),
                FailsWith(ErrorCode::kInvalid, "does not speak"));
  }
  EXPECT_EQ(log.size(), 10);
}

TEST_F(Sessions, UnknownOpFailsAloneAndUnknownKindEndsTheSession) {
  RawClient raw(*this);
  const uint64_t session = raw.Greet();
  const Requests both{{{.op = Op{6}, .length = kGiB}, {.op = Op::kFlush}}};
  const Message answer = raw.Exchange(Pack({.session = session, .number = 1, .body = both}));
  const auto* replies = std::get_if<Replies>(&answer.body);
  ASSERT_TRUE(replies != nullptr && replies->list.size() == 2);
  EXPECT_THAT(Status(Failure(replies->list[0].outcome.error())),
              FailsWith(ErrorCode::kUnsupported, "does not know op 6"));
  EXPECT_TRUE(replies->list[1].outcome.ok());

  Packet newer = Pack({.session = session, .number = 2, .body = Ping{}});
  newer.header[6] = 10;
  EXPECT_THAT(raw.Dismissed(newer), FailsWith(ErrorCode::kUnsupported, "message of kind 10"));
}

TEST_F(Sessions, SessionIsOfNoUseToAnotherPeer) {
  RawClient owner(*this);
  const Packet ping = Pack({.session = owner.Greet(), .number = 1, .body = Ping{}});
  EXPECT_THAT(RawClient(*this).Dismissed(ping), FailsWith(ErrorCode::kUnavailable, "not know"));
  EXPECT_THAT(owner.Dismissed(ping), IsOk());
}

TEST_F(Sessions, ServerEnforcesTheCredits) {
  RawClient raw(*this);
  const Requests reads{std::vector(9, Request{.length = kMiB})};
  EXPECT_THAT(raw.Dismissed(Pack({.session = raw.Greet(), .number = 1, .body = reads})),
              FailsWith(ErrorCode::kInvalid, "credits"));
}

TEST_F(Sessions, SilentSessionGivesWayWhenThereIsNoRoom) {
  StartServer({.sessions_per_disk = 2});
  const auto live = OpenClaimed(1, 1);
  const auto silent = Open(2);
  network.Cut(2);
  EXPECT_THAT(TryOpen(), FailsWith(ErrorCode::kUnavailable, "2 sessions already"));
  Pass(11s);
  EXPECT_THAT(TryOpen(), IsOk());
  EXPECT_THAT(loop.Run(live->Flush()), IsOk());
}

TEST_F(Sessions, RepeatedWriteNeverLandsAgain) {
  const auto device = OpenClaimed(1, 1);
  network.set_filter([](int, Way, const Packet*) { return Fate::kRepeat; });
  EXPECT_THAT(loop.Run(device->Write(kSpot, Block(1))), IsOk());
  EXPECT_THAT(loop.Run(device->Write(kSpot, Block(2))), IsOk());
  const uint64_t written_bytes = disk.written_bytes();
  network.Release();
  EXPECT_THAT(loop.Run(device->Flush()), IsOk());
  EXPECT_EQ(disk.written_bytes(), written_bytes);
}

TEST_F(Sessions, LostMessageEndsTheSessionAtTheNextPing) {
  for (const Way lossy : {Way::kToServer, Way::kToClient}) {
    const auto device = OpenClaimed(1, 1);
    network.set_filter([lossy](int, Way way, const Packet* packet) {
      const bool lost = way == lossy && (Is<Requests>(packet) || Is<Replies>(packet));
      return lost ? Fate::kDrop : Fate::kDeliver;
    });
    const Duration before = loop.Now();
    EXPECT_THAT(loop.Run(device->Flush()), FailsWith(ErrorCode::kUnavailable, "lost"));
    EXPECT_LT(loop.Now() - before, 1s);
  }
}

TEST_F(Sessions, RestartedServerRunsNothingOfAnOldSession) {
  network.set_filter([](int, Way, const Packet*) { return Fate::kRepeat; });
  const auto device = OpenClaimed(1, 1);
  network.set_filter(nullptr);
  network.Hold();
  Status written;
  background.Spawn(device->Write(kSpot, Block(1)), &written);
  Pass(1ms);
  StartServer();
  network.Mend();
  network.Release();
  loop.Run(background.Join());
  EXPECT_THAT(written, FailsWith(ErrorCode::kUnavailable, "restarted"));
  EXPECT_FALSE(DiskHolds(1));
}

TEST_F(Sessions, HungDiskCostsNeitherTheSessionNorItsAssurance) {
  const auto device = OpenClaimed(1, 1);
  disk.set_fault(SimDisk::Fault::kHangs);
  background.Spawn(device->Write(kSpot, Rope(Pattern(16 * kMiB))));
  Pass(5min);
  EXPECT_GT(device->shared()->assured_until(), loop.Now());
  disk.Heal();
  loop.Run(background.Join());
  EXPECT_THAT(background.status(), IsOk());
}

TEST_F(Sessions, SilenceEndsTheSessionButStandingStillDoesNot) {
  auto device = Open();
  device->shared()->set_timeout(2s);
  network.Hold();
  Pass(600ms);
  loop.StandStill(1h);
  Pass(1ms);
  network.Mend();
  network.Release();
  EXPECT_THAT(loop.Run(device->Flush()), IsOk());

  network.Cut();
  const Duration before = loop.Now();
  device->shared()->set_on_end([&](const Error&) { device.reset(); });
  EXPECT_THAT(loop.Run(device->Flush()),
              FailsWith(ErrorCode::kUnavailable, "not answered for 2 s"));
  EXPECT_LE(loop.Now() - before, 2500ms);
  EXPECT_FALSE(device);
}

TEST_F(Sessions, FailedFlushEndsAllSessionsAndTheNextOpensTheDiskAgain) {
  const auto reader = Open(2);
  const auto device = OpenClaimed(1, 1);
  disk.set_fault(SimDisk::Fault::kFailsFlush);
  Status other_flush;
  background.Spawn(device->Flush(), &other_flush);
  EXPECT_THAT(loop.Run(device->Flush()), FailsWith(ErrorCode::kUnavailable, "has failed"));
  loop.Run(background.Join());
  EXPECT_FALSE(other_flush);
  EXPECT_THAT(loop.Run(reader->Read(0, kBlockBytes)), FailsWith(ErrorCode::kUnavailable, ""));
  EXPECT_THAT(loop.Run(OpenClaimed(1, 1)->Flush()), IsOk());
  EXPECT_EQ(opens, 2);
}

TEST_F(Sessions, EndIsToldAlsoToWhoAsksLate) {
  const auto device = Open();
  network.CloseAll();
  Pass(1ms);
  int told = 0;
  device->shared()->set_on_end([&](const Error&) { ++told; });
  EXPECT_EQ(told, 0);
  Pass(1ms);
  EXPECT_EQ(told, 1);
}

TEST_F(Sessions, StoppingFlushes) {
  const auto device = OpenClaimed(1, 1);
  EXPECT_THAT(loop.Run(device->Write(kSpot, Block(1))), IsOk());
  EXPECT_THAT(loop.Run(server->Stop()), IsOk());
  disk.CutPower();
  EXPECT_TRUE(DiskHolds(1));
  EXPECT_THAT(loop.Run(device->Flush()), FailsWith(ErrorCode::kUnavailable, "stopping"));
}

TEST(Messages, CutOrPaddedHeaderAndWrongPayloadAreRefused) {
  const Requests write{{{.op = Op::kWrite, .length = kBlockBytes}}};
  const Packet good = Pack({.body = write, .payload = SimFixture::Block(1)});
  EXPECT_THAT(Unpack(good), IsOk());
  EXPECT_FALSE(Unpack({.header = good.header}));
  for (size_t size = 0; size <= good.header.size() + 1; ++size) {
    Packet packet = good;
    packet.header.resize(size);
    EXPECT_EQ(Unpack(packet).has_value(), size == good.header.size());
  }
}

TEST(Messages, EncodingIsPinned) {
  const Packet packet =
      Pack({.session = 2, .number = 3, .body = Dismissal{Outcome::Of({ErrorCode::kFenced, "x"})}});
  EXPECT_THAT(packet.header, testing::ElementsAre('R', 'X', 'C', 'P', 1, 0, 9, 2, 0, 0, 0, 0, 0, 0,
                                                  0, 3, 0, 0, 0, 0, 0, 0, 0, 11, 1, 0, 0, 0, 'x'));
}

// The kind and the fields of a message, in hexadecimal.
std::string HexOf(Body body) {
  std::vector<uint8_t> header = Pack({.body = std::move(body)}).header;
  header.erase(header.begin() + 7, header.begin() + 23);
  std::string hex;
  for (const uint8_t byte : std::span(header).subspan(6)) hex += fmt::format("{:02x}", byte);
  return hex;
}

TEST(Messages, EveryKindIsPinned) {
  const auto u32 = [](int value) { return fmt::format("{:02x}000000", value); };
  const auto u64 = [&](int value) { return u32(value) + u32(0); };
  const Outcome busy{4, "x"};
  const std::string busy_hex = "04" + u32(1) + "78";
  EXPECT_EQ(HexOf(Hello{"d"}), "00" + u32(1) + "64");
  EXPECT_EQ(HexOf(Ping{1}), "01" + u64(1));
  EXPECT_EQ(HexOf(Claim{{1, 2}}), "02" + u64(1) + u64(2));
  EXPECT_EQ(HexOf(Requests{{{Op::kWrite, 2, 3}}}), "03" + u32(1) + "01" + u64(2) + u64(3));
  EXPECT_EQ(HexOf(Goodbye{}), "04");
  EXPECT_EQ(HexOf(Welcome{1, true, false, false, {2, 3}, {4, 5}}),
            "05" + u64(1) + "010000" + u64(2) + u64(3) + u32(4) + u64(5));
  EXPECT_THAT(HexOf(Welcome{.rotational = true}), testing::StartsWith("05" + u64(0) + "000100"));
  EXPECT_EQ(HexOf(Pong{1}), "06" + u64(1));
  EXPECT_EQ(HexOf(Verdict{busy, {1, 2}}), "07" + busy_hex + u64(1) + u64(2));
  EXPECT_EQ(HexOf(Replies{{{2, busy, 3}}}), "08" + u32(1) + u64(2) + busy_hex + u64(3));
  EXPECT_EQ(HexOf(Dismissal{busy}), "09" + busy_hex);
}

TEST(Messages, OpsAndCodesArePinned) {
  const std::array ops = {Op::kRead, Op::kWrite, Op::kFlush, Op::kDiscard, Op::kZero, Op::kRefresh};
  EXPECT_THAT(Encode(ops), testing::ElementsAre(0, 1, 2, 3, 4, 5));
  using enum ErrorCode;
  int number = 0;
  for (const ErrorCode code : {kInvalid, kNotFound, kExists, kBusy, kDenied, kNoSpace, kIo,
                               kCorrupt, kUnavailable, kUnsupported, kFenced}) {
    EXPECT_EQ(Outcome::Of({code, ""}).code, ++number);
  }
  EXPECT_EQ(Outcome{.code = 12}.error().code(), kIo);
}

}  // namespace
}  // namespace raidx::remote
