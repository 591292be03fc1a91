#pragma once

#include <gmock/gmock.h>

#include <csignal>
#include <deque>
#include <optional>
#include <string>

#include "cluster/client_load.h"
#include "cluster/network.h"
#include "control/admin_client.h"
#include "control/scratch.h"
#include "e2e/matchers.h"

namespace raidx {

// A machine and the one program that it runs.
struct Node {
  int machine = 0;
  Words command;
  std::optional<Child> process;

  void Start(const Words& options = {});
  Outcome Stop(int signal = SIGTERM);
};

struct ServerNode : Node {
  std::string disk;
  std::string locator;
};

struct HeadNode : Node {
  Places places;
  Words environment;  // The start of a command that runs on it.

  Outcome Ctl(const Words& arguments) const;
  PoolListing Listing() const { return AdminClient(places, "tank").GetListing(); }
  // As `raidxctl status` gives it; or nothing.
  std::string State() const;
  // Each waits for it.
  testing::AssertionResult Becomes(std::string_view state);
  testing::AssertionResult Says(std::string_view part_of_problem);
  std::string Uri() const;
  bool HasNbdSocket() const { return std::filesystem::exists(places.NbdSocket("tank")); }
};

// Runs real chunk servers, heads and etcd for a pool called tank, each on a machine of its own.
class ClusterTest : public testing::Test {
 public:
  void SetUp() override;
  void TearDown() override;

  // Runs until it answers.
  void StartEtcd(std::string_view scheme = "http", const Words& options = {});
  ServerNode& AddServer();
  // It has a copy of the first head's POOL.toml, and is not started.
  HeadNode& AddHead();

  // Makes the servers, the first head and the pool, with a volume "v", and starts the load. The
  // pool has `etcd` set if that runs.
  void Build(int server_count, const Words& settings = {});

  Scratch scratch;
  std::optional<Network> network;
  Node etcd;
  std::string etcd_url;
  std::deque<ServerNode> servers;
  std::deque<HeadNode> heads;
  std::optional<ClientLoad> load;

 private:
  std::string MakeKey(const std::string& path);

  std::string client_key_;
};

}  // namespace raidx
