#include "cluster/cluster.h"

#include <iostream>

#include "base/text.h"
#include "control/text_view.h"

namespace raidx {
namespace {

Words Joined(Words first, const Words& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

std::string PercentEncoded(std::string_view text) {
  std::string encoded;
  for (const char c : text) encoded += fmt::format("%{:02X}", c);
  return encoded;
}

bool Listens(const Network& network, int machine, int port) {
  const Words command = {"ss", "-Hltn", fmt::format("sport = {}", port)};
  return !Execute(network.On(machine, command)).out.empty();
}

testing::AssertionResult AwaitHead(HeadNode& head, const std::function<bool()>& condition) {
  const bool ended = !Eventually([&] {
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
    return head.process->HasEnded() || condition();
  }) || head.process->HasEnded();
  if (!ended) return testing::AssertionSuccess();
  return testing::AssertionFailure() << "its status is: " << head.Ctl({"status", "tank"});
}

}  // namespace

void Node::Start(const Words& options) { process.emplace(Joined(command, options)); }

Outcome Node::Stop(int signal) {
  process->Send(signal);
  return process->Wait();
}

Outcome HeadNode::Ctl(const Words& arguments) const {
  return Execute(Joined(Joined(environment, {RAIDX_BIN_DIR "/raidxctl"}), arguments));
}

std::string HeadNode::State() const {
  const PoolListing listing = Listing();
  if (listing.standby) return std::string(listing.standby->state());
  return listing.status ? std::string(NameOf(listing.status->pool.health)) : "";
}

testing::AssertionResult HeadNode::Becomes(std::string_view state) {
  return AwaitHead(*this, [&] { return State() == state; });
}

testing::AssertionResult HeadNode::Says(std::string_view part_of_problem) {
  return AwaitHead(*this, [&] {
    return Listing().standby.value_or(Standby()).problem.contains(part_of_problem);
  });
}

std::string HeadNode::Uri() const { return VolumeUri(places.NbdSocket("tank"), "v"); }

void ClusterTest::SetUp() {
  if (const auto obstacle = Network::Obstacle()) GTEST_SKIP() << *obstacle;
  network.emplace();
  std::filesystem::create_directory(scratch.Path("keys"));
  client_key_ = MakeKey(scratch.Path("keys/client"));
}

void ClusterTest::TearDown() {
  load.reset();
  for (HeadNode& head : heads) {
    if (!head.process) continue;
    const Outcome outcome = head.Stop(SIGKILL);
    EXPECT_THAT(outcome.status, testing::AnyOf(0, 1, 128 + SIGKILL));
    EXPECT_THAT(outcome.err, testing::Not(testing::HasSubstr("Sanitizer")));
    if (HasFailure()) std::cerr << "The head on machine " << head.machine << ": " << outcome;
  }
  for (ServerNode& server : servers) {
    if (HasFailure()) std::cerr << server.locator << ": " << server.Stop(SIGKILL);
  }
}

std::string ClusterTest::MakeKey(const std::string& path) {
  const Outcome outcome = Execute({RAIDX_BIN_DIR "/raidxctl", "keygen", path});
  EXPECT_THAT(outcome, Succeeds());
  return std::string(Trim(outcome.out));
}

void ClusterTest::StartEtcd(std::string_view scheme, const Words& options) {
  if (etcd.machine == 0) etcd.machine = network->AddMachine();
  etcd_url = fmt::format("{}://{}:2379", scheme, Network::Address(etcd.machine));
  // A busy disk would make it lose its own election.
  etcd.command = network->On(
      etcd.machine, {"env", "ETCD_UNSAFE_NO_FSYNC=true", "etcd", "--data-dir", scratch.Path("etcd"),
                     "--listen-client-urls", etcd_url, "--advertise-client-urls", etcd_url,
                     "--heartbeat-interval=20", "--election-timeout=200"});
  etcd.Start(options);
  ASSERT_TRUE(Eventually(
      [&] { return etcd.process->HasEnded() || Listens(*network, etcd.machine, 2379); }));
  ASSERT_FALSE(etcd.process->HasEnded()) << "is etcd-server installed? " << etcd.process->Wait();
}

ServerNode& ClusterTest::AddServer() {
  ServerNode& server = servers.emplace_back();
  server.machine = network->AddMachine();
  const std::string address = Network::Address(server.machine) + ":7400";
  const std::string key = scratch.Path(fmt::format("keys/{}", server.machine));
  server.disk = scratch.Disk(fmt::format("disk{}", server.machine));
  server.locator = fmt::format("raidx://{}/disk?key={}", address, PercentEncoded(MakeKey(key)));
  server.command = network->On(
      server.machine, {std::string(RAIDX_BIN_DIR "/raidx-chunkd"), "--listen", "tcp://" + address,
                       "--key", key, "--allow=" + client_key_, "--disk", "disk=" + server.disk});
  server.Start();
  EXPECT_TRUE(Eventually(
      [&] { return server.process->HasEnded() || Listens(*network, server.machine, 7400); }));
  return server;
}

HeadNode& ClusterTest::AddHead() {
  HeadNode& head = heads.emplace_back();
  head.machine = network->AddMachine();
  head.places = {.config_dir = scratch.Path(fmt::format("etc{}", head.machine)),
                 .runtime_dir = scratch.Path(fmt::format("run{}", head.machine))};
  // Nothing answers at that proxy.
  head.environment = network->On(head.machine, {"env", "RAIDX_CONFIG_DIR=" + head.places.config_dir,
                                                "RAIDX_RUNTIME_DIR=" + head.places.runtime_dir,
                                                "no_proxy=", "http_proxy=http://127.0.0.1:1",
                                                "https_proxy=http://127.0.0.1:1"});
  head.command = Joined(head.environment, {RAIDX_BIN_DIR "/raidxd", "tank"});
  std::filesystem::create_directory(head.places.config_dir);
  std::filesystem::copy(scratch.Path("keys/client"), head.places.config_dir + "/client.key");
  if (heads.size() > 1) {
    std::filesystem::copy(heads[0].places.PoolFilePath("tank"), head.places.PoolFilePath("tank"));
  }
  return head;
}

void ClusterTest::Build(int server_count, const Words& settings) {
  Words create = {"create", "tank", "--chunk-size", "64k"};
  for (int i = 0; i < server_count; ++i) create.push_back(AddServer().locator);
  HeadNode& head = AddHead();
  ASSERT_THAT(head.Ctl(create), Succeeds());
  const Words set = {"set", "tank", "tuner=off", "etcd=" + etcd_url};
  ASSERT_THAT(head.Ctl(Joined(set, settings)), Succeeds());
  head.Start();
  ASSERT_TRUE(head.Becomes("healthy"));
  ASSERT_THAT(head.Ctl({"volume", "create", "tank/v", "--size", "8M"}), Succeeds());
  load.emplace(head.Uri(), etcd.process ? ClientLoad::Kept::kAnswered : ClientLoad::Kept::kFlushed);
  ASSERT_TRUE(load->Advances());
}

}  // namespace raidx
