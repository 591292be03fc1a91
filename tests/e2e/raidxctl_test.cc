#include <pty.h>
#include <sys/stat.h>

#include "catalog/envelope.h"
#include "control/settings.h"
#include "e2e/pool_test.h"

namespace raidx {
namespace {

namespace fs = std::filesystem;
using testing::HasSubstr;

class CreateTest : public PoolTest {
 public:
  // Tries to make a pool of a blank disk and `words`, and checks that no trace is left.
  Outcome Refusal(const Words& words) const {
    Words command = {"create", "new", blank};
    command.insert(command.end(), words.begin(), words.end());
    Outcome outcome = Ctl(command);
    struct stat facts{};
    EXPECT_EQ(stat(blank.c_str(), &facts), 0);
    EXPECT_EQ(facts.st_blocks, 0) << "the blank disk was written to";
    EXPECT_FALSE(fs::exists(scratch.places().PoolFilePath("new")));
    return outcome;
  }

  std::string Ext4() const {
    std::string disk = scratch.Disk("ext4");
    EXPECT_THAT(Execute({"mkfs.ext4", "-q", "-L", "photos", disk}), Succeeds());
    return disk;
  }

  std::string blank = scratch.Disk("blank");
};

TEST_F(CreateTest, RefusesADiskNamedTwice) {
  fs::create_symlink(blank, scratch.Path("soft"));
  fs::create_hard_link(blank, scratch.Path("hard"));
  EXPECT_THAT(Refusal({blank}), ExitsWith(1, "named twice"));
  EXPECT_THAT(Refusal({scratch.Path("soft"), "--force", "--yes"}), ExitsWith(1, "same device"));
  EXPECT_THAT(Refusal({scratch.Path("hard")}), ExitsWith(1, "same device"));
}

TEST_F(CreateTest, RefusesWhatCannotBeAMemberAndListsItAll) {
  const Words unfit = {scratch.Path("absent"), scratch.Disk("tiny", kMiB), scratch.Path("."),
                       scratch.Disk("\xe9")};
  const Outcome outcome = Refusal(unfit);
  for (const std::string& name : unfit) EXPECT_THAT(outcome, ExitsWith(1, name));
}

TEST_F(CreateTest, RefusesAFileSystemOrPartitionTableAndNamesIt) {
  const std::string partitioned = scratch.Disk("gpt");
  ASSERT_THAT(Execute({"sh", "-c", "echo label: gpt | sfdisk -q \"$0\"", partitioned}), Succeeds());
  const Outcome outcome = Refusal({Ext4(), partitioned});
  EXPECT_THAT(outcome, ExitsWith(1, "ext4 file system labelled 'photos'"));
  EXPECT_THAT(outcome, ExitsWith(1, "gpt partition table"));
}

TEST_F(CreateTest, ForceNeedsConsentAndWipesTheOldSignatures) {
  const std::string disk = Ext4();
  EXPECT_THAT(Refusal({disk, "--force"}), ExitsWith(1, "--yes"));
  EXPECT_THAT(Refusal({disk, "--force", "--yes=no"}), ExitsWith(2, "yes"));
  EXPECT_THAT(Refusal({disk, "--force", "--yes", "--tolerate=2"}), ExitsWith(1, "--tolerate 1"));
  EXPECT_THAT(Execute({"blkid", "-p", disk}), Prints("ext4"));
  EXPECT_THAT(Ctl({"create", "new", blank, disk, "--force", "--yes"}), Succeeds());
  EXPECT_EQ(Execute({"blkid", "-p", disk}).out, "");
}

TEST_F(CreateTest, RefusesAnotherPoolsMemberEvenWithADamagedLabel) {
  Create(2);
  EXPECT_THAT(Refusal({disks[1]}), ExitsWith(1, "member 1 of the pool 'tank'"));
  fs::resize_file(disks[1], 64 * kMiB);
  EXPECT_THAT(Refusal({disks[1]}), ExitsWith(1, "a pool's label"));
}

TEST_F(CreateTest, RefusesALabelFromANewerVersion) {
  const std::array<uint8_t, 4> version = {99, 0, 0, 0};
  const Buffer label = Seal("RAIDXLBL", version);
  const std::string disk = scratch.Disk("newer");
  Overwrite(disk, 0, std::string(label.bytes().begin(), label.bytes().end()));
  EXPECT_THAT(Refusal({disk}), ExitsWith(1, "version 99"));
  EXPECT_THAT(Ctl({"import", "tank", disk}), ExitsWith(1, "version 99"));
}

TEST_F(CreateTest, RefusesADiskInUseEvenByForce) {
  Create(2);
  ASSERT_THAT(Start(), Succeeds());
  EXPECT_THAT(Refusal({disks[0], "--force", "--yes"}), ExitsWith(1, "in use"));
}

TEST_F(CreateTest, RefusesANameThatIsTaken) {
  Create(2);
  EXPECT_THAT(Ctl({"create", "tank", blank, "--force", "--yes"}), ExitsWith(1, "exists already"));
}

TEST_F(CreateTest, WritesNoDiskIfThePoolCouldNotBeSavedOrServed) {
  setenv("RAIDX_CONFIG_DIR", (scratch.Disk("file") + "/etc").c_str(), 1);
  EXPECT_THAT(Refusal({}), ExitsWith(1, "file/etc"));
  setenv("RAIDX_RUNTIME_DIR", scratch.Path(std::string(100, 'r')).c_str(), 1);
  EXPECT_THAT(Refusal({}), ExitsWith(1, "shorter"));
}

using RaidxctlTest = PoolTest;

TEST_F(RaidxctlTest, WrongUsageIsExplainedAndExitsWithTwo) {
  const std::vector<std::pair<Words, const char*>> cases = {
      {{}, "name a command"},
      {{"volume"}, "create, list"},
      {{"stauts"}, "did you mean status"},
      {{"volume", "lst", "tank"}, "did you mean list"},
      {{"snapshto", "tank/v@a"}, "did you mean volume snapshot"},
      {{"help"}, "did you mean --help"},
      {{"volume", "create", "tank/v", "--siez=tolerable"}, "did you mean --size"},
      {{"status", "--jsn"}, "did you mean --json"},
      {{"sync", "tank", "now"}, "'now'"},
      {{"sync", "../tank"}, "cannot name a pool"},
      {{"create", "tank"}, "MEMBER"},
      {{"volume", "create", "tank", "--size", "1M"}, "POOL/VOLUME"},
      {{"volume", "create", "tank/v"}, "--size"},
      {{"volume", "create", "tank/v", "--size", "big"}, "'big' is not a size"},
      {{"volume", "create", "tank/v", "--size", "1M", "--width=-1"}, "--width"},
      {{"volume", "create", "tank/v", "--size", "1M", "--redundancy", "raid9"}, "parity"},
      {{"volume", "convert", "tank/v", "--code", "morse"}, "'morse' is no code"},
      {{"keygen", ""}, "name is empty"},
      {{"catalog", "export", "tank", ""}, "name is empty"},
      {{"member"}, "add, remove, replace, fail, online"},
      {{"member", "replace", "tank", "0"}, "NEW"},
      {{"member", "add", "tank", "disk", "--domain", "a b"}, "cannot name a domain"},
      {{"set", "tank", "event_program=mail root"}, "absolute path"},
      {{"get", "tank", "cache"}, "did you mean read_cache"},
      {{"set", "tank", "tuner"}, "KEY=VALUE"},
  };
  for (const auto& [words, part] : cases) EXPECT_THAT(Ctl(words), ExitsWith(2, part));
  EXPECT_THAT(Execute(DaemonCommand({})), ExitsWith(2, "POOL"));
  EXPECT_THAT(Execute(DaemonCommand({"tank", "--set", "etcd=a:b"})), ExitsWith(2, "etcd"));
}

TEST_F(RaidxctlTest, EtcdIsRefusedWhereNothingCouldFence) {
  ASSERT_NO_FATAL_FAILURE(Create(2));
  EXPECT_THAT(Ctl({"set", "tank", "etcd=127.0.0.1:1"}), ExitsWith(1, "nothing could fence"));
  EXPECT_THAT(Start({"--set", "etcd=127.0.0.1:1"}), ExitsWith(1, "nothing could fence"));
}

TEST_F(RaidxctlTest, WhatThePoolCannotDoIsExplainedAndExitsWithOne) {
  ASSERT_NO_FATAL_FAILURE(Build(3));
  const std::vector<std::pair<Words, const char*>> cases = {
      {{"status", "tnak"}, "which has only tank"},
      {{"volume", "create", "tank/v", "--size", "1M"}, "'v'"},
      {{"volume", "create", "tank/w", "--size", "1T"}, "MiB"},
      {{"volume", "create", "tank/w", "--size", "1M", "--width", "9"}, "3"},
      {{"volume", "destroy", "tank/w", "--yes"}, "no volume 'w'"},
      {{"volume", "convert", "tank/w", "--width", "2"}, "'w'"},
      {{"volume", "convert", "tank/v", "--width", "9"}, "3"},
      {{"member", "fail", "tank", "7"}, "no member '7'"},
      {{"member", "remove", "tank", "/nowhere"}, "no member '/nowhere'"},
      {{"member", "online", "tank", scratch.Disk("blank")}, "blank"},
  };
  for (const auto& [words, part] : cases) EXPECT_THAT(Ctl(words), ExitsWith(1, part));
  EXPECT_EQ(Report().pool.volumes.size(), 1);
}

TEST_F(RaidxctlTest, OnATerminalItAsks) {
  Create(2);
  const auto answer = [](std::string_view reply) {
    int keyboard = -1;
    int terminal = -1;
    EXPECT_EQ(openpty(&keyboard, &terminal, nullptr, nullptr, nullptr), 0);
    const std::array ends = {UniqueFd(keyboard), UniqueFd(terminal)};
    EXPECT_EQ(write(keyboard, reply.data(), reply.size()), std::ssize(reply));
    return Child(CtlCommand({"destroy", "tank"}), terminal).Wait();
  };
  EXPECT_THAT(answer("\n"), ExitsWith(1, "[y/N]"));
  EXPECT_TRUE(fs::exists(PoolFilePath()));
  EXPECT_THAT(answer("Yes\n"), Succeeds());
  EXPECT_FALSE(fs::exists(PoolFilePath()));
}

TEST_F(RaidxctlTest, PlanForetellsThePapersPoolAndARealOne) {
  EXPECT_THAT(Ctl({"plan", "capacity", "7M", "4M", "5M", "4M", "--width", "3"}),
              Prints(" 6 bundles"));
  EXPECT_THAT(Ctl({"plan", "capacity", "7M", "4M", "5M", "4M", "--width", "2"}),
              Prints(" 10 bundles"));
  Create(3);
  ASSERT_THAT(Start(), Succeeds());
  ASSERT_THAT(Ctl({"volume", "create", "tank/v", "--size", "MAX"}), Succeeds());
  EXPECT_THAT(
      Ctl({"plan", "capacity", "128M", "160M", "192M", "--redundancy", "parity", "--json"}),
      Prints(fmt::format("\"offered_bytes\": {},", Report().pool.volumes.at(0).size_bytes)));
}

TEST_F(RaidxctlTest, PlanCountsWearInEachForm) {
  EXPECT_THAT(Ctl({"plan", "endurance", "--endurance", "600TB", "--rate", "1TB/d"}),
              Prints("1.64 years"));
  EXPECT_THAT(Ctl({"plan", "endurance", "--disks", "4,5", "--csv"}), Prints("\nrs,4,4096,4096,"));
  EXPECT_THAT(Ctl({"plan", "endurance", "--json"}), Prints("\"most_writes\": 44,"));
  EXPECT_THAT(Ctl({"plan", "endurance", "--code", "xcode", "--disks", "8"}),
              ExitsWith(1, "choose 7 or 11"));
  EXPECT_THAT(Ctl({"--json", "plan", "endurance", "--csv"}), ExitsWith(2, "exclude each other"));
  EXPECT_THAT(Ctl({"plan", "endurance", "--rate", "1TB/d"}), ExitsWith(2, "--endurance 600TB"));
}

TEST_F(RaidxctlTest, PlanForetellsLatencyInEachForm) {
  const auto plan = [](Words words) {
    words.insert(words.begin(), {"plan", "latency", "--data=2", "--parities=2", "--requests=1000"});
    return Ctl(words);
  };
  const std::string chart = scratch.Path("latency.svg");
  EXPECT_THAT(plan({"--write-speed", "100M/s", "--svg", chart}), Prints("1.00 w = 100 MiB/s"));
  EXPECT_THAT(plan({"--rate", "1e6", "--svg", chart}), Prints("UNSTABLE"));
  EXPECT_THAT(Contents(chart), HasSubstr(">Unstable<"));
  EXPECT_THAT(plan({"--json", "--failure", "1,1", "--spread", "0"}),
              Prints("\"read_service_us\": 327.0,"));
  EXPECT_THAT(plan({"--rate", "nan"}), ExitsWith(2, "not a number from 0.1"));
  EXPECT_THAT(plan({"--pool", "tank", "--failure", "0.1"}), ExitsWith(2, "exclude each other"));
  Create(2);
  ASSERT_THAT(Start(), Succeeds());
  EXPECT_THAT(plan({"--pool", "tank"}), ExitsWith(1, "a plan needs 200"));
}

// The words that begin the lines of one section of a help text.
Words Listed(const std::string& help, const std::string& heading) {
  Words words;
  size_t line = help.find(heading);
  while (line != std::string::npos) {
    line = help.find('\n', line) + 1;
    if (help.compare(line, 2, "  ") != 0) break;
    if (help[line + 2] == ' ') continue;
    words.push_back(help.substr(line + 2, help.find_first_of(" \n", line + 2) - line - 2));
  }
  return words;
}

// Returns how many commands it checked.
int ExpectDocumented(const std::string& manual, Words command, const std::string& name) {
  command.emplace_back("--help");
  const std::string help = Execute(command).out;
  EXPECT_THAT(manual, HasSubstr(name));
  for (const std::string& option : Listed(help, "Options:")) {
    EXPECT_THAT(manual, HasSubstr(option.substr(option.find("--"))));
  }
  int count = 1;
  for (const std::string& word : Listed(help, "Subcommands:")) {
    command.back() = word;
    count += ExpectDocumented(manual, command, fmt::format("{} {}", name, word));
  }
  return count;
}

TEST_F(RaidxctlTest, TheManualHasEveryCommandOptionAndSetting) {
  const std::string commands = Contents(RAIDX_SOURCE_DIR "/docs/commands.md");
  EXPECT_GT(ExpectDocumented(commands, CtlCommand({}), "raidxctl"), 23);
  ExpectDocumented(commands, DaemonCommand({}), "raidxd");
  ExpectDocumented(commands, {RAIDX_BIN_DIR "/raidx-chunkd"}, "raidx-chunkd");
  const std::string settings = Contents(RAIDX_SOURCE_DIR "/docs/settings.md");
  for (const SettingDefinition& each : SettingDefinitions()) {
    EXPECT_THAT(settings, HasSubstr(fmt::format("| `{}` | `{}` |", each.key, each.default_value)));
  }
}

}  // namespace
}  // namespace raidx
