// An input is what one end of the chunk protocol is sent: steps, each with one packet. Unless a
// step says otherwise, its packet is given the session and number that the receiver expects.

#include <tuple>

#include "fuzz/ram_disk.h"
#include "fuzz/targets.h"
#include "io/task_group.h"
#include "remote/client.h"
#include "remote/server.h"
#include "support/sim_loop.h"

namespace raidx::fuzz {
namespace {

constexpr uint8_t kPeerBits = 3;
constexpr uint8_t kAsItIs = 1 << 2;
constexpr uint8_t kThenHangUp = 1 << 3;
constexpr uint8_t kThenNoPause = 1 << 4;
constexpr uint8_t kThenLongPause = 1 << 5;

struct ChunkStep {
  uint8_t flags = 0;
  uint8_t payload_sectors = 0;
  Input header;

  bool has(uint8_t flag) const { return (flags & flag) != 0; }
  Duration pause() const {
    return has(kThenLongPause) ? remote::kAssurance : std::chrono::milliseconds(1);
  }

  remote::Packet ToPacket(uint64_t session, uint64_t number) const {
    constexpr size_t kSessionAt = 7;
    remote::Packet packet{header, Rope(Buffer::SharedZeros(payload_sectors * size_t{512}))};
    if (!has(kAsItIs) && header.size() >= kSessionAt + 16) {
      Store<std::endian::little>(&packet.header[kSessionAt], session);
      Store<std::endian::little>(&packet.header[kSessionAt + 8], number);
    }
    return packet;
  }
};

void Fields(auto& codec, Like<ChunkStep> auto& step) {
  codec(step.flags, step.payload_sectors, step.header);
}

Input StepWith(remote::Body body, uint8_t flags = 0, uint8_t payload_sectors = 0) {
  return Encode(ChunkStep{flags, payload_sectors, remote::Pack({.body = std::move(body)}).header});
}

std::vector<ChunkStep> StepsIn(ByteView input) {
  std::vector<ChunkStep> steps;
  Decoder decoder(input);
  ChunkStep step;
  for (decoder(step); decoder.ok(); decoder(step)) steps.push_back(step);
  return steps;
}

class ScriptedClients final : public remote::Transport {
 public:
  void set_receiver(Receiver* receiver) override { server_ = receiver; }
  std::string Describe(const remote::Peer& peer) const override { return peer; }

  bool Send(const remote::Peer& peer, remote::Packet packet) override {
    const Result<remote::Message> message = remote::Unpack(std::move(packet));
    Check(message.has_value(), "what the server sends is well formed");
    if (std::holds_alternative<remote::Welcome>(message->body))
      peers_[peer] = {message->session, 1};
    return true;
  }

  void Play(const ChunkStep& step) {
    const remote::Peer peer = std::to_string(step.flags & kPeerBits);
    auto& [session, number] = peers_[peer];
    server_->OnPacket(peer, step.ToPacket(session, number++));
    if (!step.has(kThenHangUp)) return;
    server_->OnClosed(peer);
    peers_.erase(peer);
  }

 private:
  Receiver* server_ = nullptr;
  std::map<remote::Peer, std::pair<uint64_t, uint64_t>> peers_;  // Sessions and next numbers.
};

std::vector<Input> ChunkServerSeeds() {
  using remote::Op;
  const Input hello = StepWith(remote::Hello{"disk"});
  const Input claim = StepWith(remote::Claim{{1, 7}}, kThenLongPause);
  const remote::Requests requests{{{Op::kWrite, 0, 2 * kBlockBytes},
                                   {Op::kRead, kBlockBytes, kBlockBytes},
                                   {Op::kFlush},
                                   {Op::kDiscard, 0, kMiB},
                                   {Op::kZero, kMiB, kMiB},
                                   {Op::kRefresh}}};
  return {Concatenate(hello, claim, StepWith(requests, 0, 16), StepWith(remote::Ping{1}),
                      StepWith(remote::Goodbye{})),
          Concatenate(hello, claim, StepWith(remote::Hello{"disk"}, 1),
                      StepWith(remote::Claim{{2, 8}}, 1), StepWith(requests, kThenHangUp, 16))};
}

Task<Result<std::shared_ptr<Device>>> OpenRamDisk(RamDisk::Blocks& blocks) {
  co_return std::make_shared<RamDisk>(blocks);
}

void RunChunkServer(ByteView input) {
  SimLoop loop;
  Random random(1);
  RamDisk::Blocks blocks;
  ScriptedClients clients;
  remote::ChunkServer server(loop, random, clients, {.sessions_per_disk = 2});
  server.AddDisk("disk", [&] { return OpenRamDisk(blocks); });
  for (const ChunkStep& step : StepsIn(input)) {
    clients.Play(step);
    if (!step.has(kThenNoPause)) loop.Run(loop.Sleep(step.pause()));
  }
  loop.Run(server.Stop()).value();
  loop.Run(loop.Sleep(2 * remote::kAssurance));
}

// `*client` is null except while the channel is in use.
class ScriptedServer final : public remote::Channel {
 public:
  explicit ScriptedServer(Receiver** client) : client_(client) {}
  ~ScriptedServer() override { *client_ = nullptr; }

  void Start(Receiver& receiver) override { *client_ = &receiver; }
  void Send(remote::Packet packet) override {
    Check(remote::Unpack(std::move(packet)).has_value(), "what the client sends is well formed");
  }

 private:
  Receiver** client_;
};

std::vector<Input> ChunkClientSeeds() {
  const Input welcome = StepWith(remote::Welcome{.size_bytes = kGiB});
  const remote::Outcome refusal = remote::Outcome::Of(Error(ErrorCode::kFenced, "no"));
  return {Concatenate(welcome, StepWith(remote::Verdict{}),
                      StepWith(remote::Replies{{{1}, {0}, {2, refusal}}}, kThenLongPause, 8),
                      StepWith(remote::Pong{1}), StepWith(remote::Replies{{{3, {}, kTiB}, {4}}})),
          Concatenate(welcome, StepWith(remote::Verdict{refusal}),
                      StepWith(remote::Dismissal{refusal}))};
}

Task<> ReadOneBlock(Device& device) {
  const Result<Rope> block = co_await device.Read(0, kBlockBytes);
  Check(!block || block->size() == kBlockBytes, "a read gives what was asked for");
}

Task<> UseSession(Loop& loop, std::unique_ptr<remote::Channel> channel) {
  remote::SessionOptions options{.disk = "disk"};
  const auto opened = co_await remote::OpenSession(loop, std::move(channel), std::move(options));
  if (!opened) co_return;
  Device& device = **opened;
  const Fence fence{1, 7};
  std::ignore = co_await device.shared()->Claim(fence);
  TaskGroup requests(loop);
  requests.Spawn(ReadOneBlock(device));
  requests.Spawn(device.Write(0, Rope(Buffer::SharedZeros(kBlockBytes))));
  requests.Spawn(device.Flush());
  requests.Spawn(device.Refresh());
  requests.Spawn(device.Zero(0, kMiB, ZeroMode::kTrim));
  co_await requests.Join();
  Check(device.shared()->assured_until() <= loop.Now() + remote::kAssurance,
        "no server can stretch an assurance");
}

// Once the steps run out, the client must give up by itself.
void RunChunkClient(ByteView input) {
  SimLoop loop;
  remote::Channel::Receiver* client = nullptr;
  TaskGroup session(loop);
  session.Spawn(UseSession(loop, std::make_unique<ScriptedServer>(&client)));
  loop.Run(loop.Sleep(std::chrono::milliseconds(1)));
  uint64_t number = 0;
  for (const ChunkStep& step : StepsIn(input)) {
    if (client != nullptr) client->OnPacket(step.ToPacket(5, number++));
    if (client != nullptr && step.has(kThenHangUp))
      client->OnClosed(Error(ErrorCode::kUnavailable, "closed"));
    if (!step.has(kThenNoPause)) loop.Run(loop.Sleep(step.pause()));
  }
  loop.Run(session.Join());
}

}  // namespace

Target ChunkClients() { return {ChunkClientSeeds, RunChunkClient}; }
Target ChunkServers() { return {ChunkServerSeeds, RunChunkServer}; }

}  // namespace raidx::fuzz
