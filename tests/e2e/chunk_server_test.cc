#include <sys/stat.h>

#include <list>
#include <sstream>

#include "base/text.h"
#include "device/chunk_uri.h"
#include "e2e/pool_test.h"

namespace raidx {
namespace {

// Chunk servers on Unix sockets, each with one file.
class ChunkServerTest : public PoolTest {
 public:
  static std::string Keygen(const std::string& path) {
    return std::string(Trim(Ctl({"keygen", path}).out));
  }
  static Words ChunkdCommand(Words arguments) {
    arguments.insert(arguments.begin(), RAIDX_BIN_DIR "/raidx-chunkd");
    return arguments;
  }

  // Gives its disk's locator.
  std::string Serve(const std::string& name) {
    const ChunkUri address{{.socket = scratch.Path(name + ".socket")}, "d", server_key};
    const std::string file = scratch.Path(name);
    if (!std::filesystem::exists(file)) scratch.Disk(name);
    servers.emplace_back(ChunkdCommand({"--listen", address.server.Text(), "--key", server_key_file,
                                        "--allow", client_key, "--disk", "d=" + file}));
    EXPECT_TRUE(Eventually([&] { return std::filesystem::exists(address.server.socket); }));
    return FormatChunkUri(address);
  }

  void BuildOnServers() {
    disks = {Serve("a"), Serve("b"), Serve("c")};
    ASSERT_THAT(Ctl({"create", "tank", disks[0], disks[1], disks[2]}), Succeeds());
    ASSERT_THAT(Start(), Succeeds());
    ASSERT_THAT(Ctl({"volume", "create", "tank/v", "--size", "32M"}), Succeeds());
  }

  std::string server_key_file = scratch.Path("server.key");
  std::string server_key = Keygen(server_key_file);
  std::string client_key = Keygen(scratch.Path("etc/client.key"));
  std::list<Child> servers;
};

TEST_F(ChunkServerTest, KeygenKeepsItsSecret) {
  const auto mode = [&] { return std::filesystem::status(server_key_file).permissions(); };
  EXPECT_EQ(mode(), std::filesystem::perms(0600));
  EXPECT_EQ(server_key.size(), 40);
  const std::string before = Contents(server_key_file);
  EXPECT_THAT(Ctl({"keygen", server_key_file}), ExitsWith(1, "--yes"));
  EXPECT_EQ(Contents(server_key_file), before);

  chmod(server_key_file.c_str(), 0644);
  const std::string locator = Serve("a");
  servers.back().Send(SIGTERM);
  const Outcome outcome = servers.back().Wait();
  EXPECT_THAT(outcome, ExitsWith(0, "chmod 600"));
  EXPECT_THAT(outcome, ExitsWith(0, locator));
  EXPECT_THAT(Ctl({"keygen", server_key_file, "--yes", "--json"}), Prints("\"encoded\""));
  EXPECT_EQ(mode(), std::filesystem::perms(0600));
}

TEST_F(ChunkServerTest, ServerRefusesWhatIsUnsafe) {
  const std::string listen = "--listen=ipc://" + scratch.Path("socket");
  const std::string disk = scratch.Disk("a");
  EXPECT_THAT(Execute(ChunkdCommand({listen, "--disk", "a=" + disk})), ExitsWith(2, "--insecure"));
  EXPECT_THAT(Execute(ChunkdCommand({listen, "--insecure", "--disk", "a=" + disk, "b=" + disk})),
              ExitsWith(1, "named twice"));
  Serve("a");
  const std::string config = scratch.Path("chunkd.toml");
  const std::string text = fmt::format("Insecure = true\r\ndisk = ['a={}']\r\n", disk);
  ASSERT_TRUE(ReplaceFile(config, text));
  EXPECT_THAT(Execute(ChunkdCommand({listen, "--config", config})), ExitsWith(1, "in use"));
  ASSERT_TRUE(ReplaceFile(config, text + "alow = []\r\n"));
  EXPECT_THAT(Execute(ChunkdCommand({"--config", config})),
              ExitsWith(1, "line 3: there is no setting 'alow'; did you mean allow?"));
}

TEST_F(ChunkServerTest, CreateWipesAFileSystemOnlyIfItMakesThePool) {
  const std::string file = scratch.Disk("a");
  ASSERT_THAT(Execute({"mkfs.ext4", "-q", file}), Succeeds());
  const std::string before = Contents(file);
  const std::string log = scratch.Disk("log", 0);
  const UniqueFd log_fd(open(log.c_str(), O_WRONLY | O_CLOEXEC));
  const Child server(ChunkdCommand({"--listen", "tcp://127.0.0.1:0", "--insecure", "--disk",
                                    "a=" + file, "b=" + scratch.Disk("b")}),
                     -1, log_fd.get());
  ASSERT_TRUE(Eventually([&] { return Contents(log).contains("/b?insecure=1"); }));
  Words command = {"create", "tank", "--force", "--yes"};
  std::istringstream words(Contents(log));
  for (std::string word; words >> word;) {
    if (word.starts_with("raidx://")) command.push_back(word);
  }

  command.emplace_back("--tolerate=1");
  EXPECT_THAT(Ctl(command), ExitsWith(1, "1 failure domain"));
  EXPECT_TRUE(Contents(file) == before);
  command.pop_back();
  EXPECT_THAT(Ctl(command), Succeeds());
  EXPECT_THAT(Execute({"blkid", "--probe", file}), ExitsWith(2, ""));
}

TEST_F(ChunkServerTest, PoolTakesBackAServerAndReplacesAnother) {
  BuildOnServers();
  servers.front().Send(SIGTERM);
  EXPECT_THAT(servers.front().Wait(), Succeeds());
  const std::string bytes = RandomBytes(4 * kMiB, 1);
  Write(bytes);
  Serve("a");
  EXPECT_TRUE(Eventually([&] { return Report().pool.health == Health::kHealthy; }));
  EXPECT_THAT(Ctl({"member", "replace", "tank", disks[1], Serve("d"), "--wait"}), Succeeds());
  EXPECT_TRUE(Holds(bytes));
}

TEST_F(ChunkServerTest, AnotherHostMayImportARunningPoolButNotHarmIt) {
  BuildOnServers();
  const auto elsewhere = [&](Words command) {
    command.insert(command.begin(), {"env", "RAIDX_RUNTIME_DIR=" + scratch.Path("elsewhere")});
    return Execute(command);
  };
  // The owner of a disk is live only while it is heard from, which a loaded machine may delay.
  const auto refused = [&](const Words& command) {
    return testing::Value(elsewhere(command), ExitsWith(1, "in use by a running pool"));
  };
  EXPECT_THAT(elsewhere(CtlCommand({"import", "tank", disks[0], disks[1], disks[2]})), Succeeds());
  EXPECT_TRUE(
      Eventually([&] { return refused(CtlCommand({"create", "b", disks[0], "--force"})); }));
  EXPECT_TRUE(Eventually([&] { return refused(CtlCommand({"destroy", "tank"})); }));
  const std::string raidxd = RAIDX_BIN_DIR "/raidxd";
  EXPECT_TRUE(
      Eventually([&] { return refused({"timeout", "20", raidxd, "tank", "--read-only"}); }));

  EXPECT_THAT(Stop(), Succeeds());
  EXPECT_TRUE(Eventually([&] { return Ctl({"destroy", "tank", "--yes"}).status == 0; }));
  EXPECT_THAT(Ctl({"create", "b", disks[0], disks[1]}), Succeeds());
}

TEST_F(ChunkServerTest, MemberWhoseServerRefusesTheKeyIsLeftOutWithTheCause) {
  BuildOnServers();
  EXPECT_THAT(Stop(), Succeeds());
  servers.front().Send(SIGTERM);
  servers.front().Wait();
  const std::string needed = std::exchange(client_key, server_key);
  Serve("a");
  ASSERT_THAT(Start(), Succeeds());
  EXPECT_THAT(Member(0).value().absence, testing::HasSubstr("--allow '" + needed));
}

}  // namespace
}  // namespace raidx
