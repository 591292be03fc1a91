#include "control/pool_file.h"

#include <gtest/gtest.h>

#include <thread>

#include "control/pool_file_store.h"
#include "control/pool_lock.h"
#include "control/scratch.h"
#include "support/matchers.h"
#include "support/sim_loop.h"

namespace raidx {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

std::string WithId(std::string_view rest) {
  return fmt::format("pool_id = \"000102030405060708090a0b0c0d0e0f\"\n{}", rest);
}

Settings Chosen(const std::vector<std::string>& assignments) {
  return Settings::FromAssignments(assignments).value();
}

Result<Settings> SettingsIn(std::string_view text) {
  RAIDX_ASSIGN(const PoolFile file, PoolFile::Parse(text));
  return file.ReadSettings();
}

Witness SomeWitness() { return {.generation = 7, .current = {MemberId{0}, MemberId{2}}}; }

TEST(SettingsTest, DefaultsAreValidAndAreThePools) {
  for (const SettingDefinition& definition : SettingDefinitions()) {
    EXPECT_EQ(definition.normalize(definition.default_value).value(), definition.default_value);
  }
  const Tunables defaults = Settings().tunables();
  EXPECT_EQ(defaults.write_buffer_bytes, Tunables().write_buffer_bytes);
  EXPECT_EQ(defaults.read_cache_bytes, Tunables().read_cache_bytes);
  EXPECT_EQ(defaults.checksum_cache_bytes, Tunables().checksum_cache_bytes);
  EXPECT_EQ(defaults.member_timeout, Tunables().member_timeout);
  EXPECT_EQ(Settings().listen(), std::nullopt);
}

TEST(SettingsTest, EachSettingReachesItsTunable) {
  const Tunables tunables =
      Chosen({"Write-Buffer=0", "read_cache= 1g", "checksum_cache=8M", "member_timeout=500MS"})
          .tunables();
  EXPECT_EQ(tunables.write_buffer_bytes, 0);
  EXPECT_EQ(tunables.read_cache_bytes, kGiB);
  EXPECT_EQ(tunables.checksum_cache_bytes, 8 * kMiB);
  EXPECT_EQ(tunables.member_timeout, std::chrono::milliseconds(500));
}

TEST(SettingsTest, MistakesAreNamedWithWhatWouldWork) {
  Settings settings;
  const auto invalid = [](const char* part) { return FailsWith(ErrorCode::kInvalid, part); };
  EXPECT_THAT(settings.Set("write_bufer", "1M"), invalid("did you mean write_buffer"));
  EXPECT_THAT(settings.Set("timeout", "1s"), invalid("did you mean member_timeout"));
  EXPECT_THAT(settings.Set("write_buffer", "256"), invalid("256M"));
  EXPECT_THAT(settings.Set("read_policy", "hedge"), invalid("did you mean hedged"));
  EXPECT_THAT(settings.Set("member_timeout", "0"), invalid("100ms"));
  EXPECT_THAT(settings.Set("tuner", "maybe"), invalid("tuner: 'maybe'"));
  EXPECT_THAT(settings.Set("listen", "127.0.0.1:99999"), invalid("listen"));
  for (const char* list : {"ftp://a", "a:99999", "a/v3", "user:secret@a", "a b", "a;b", ","}) {
    EXPECT_THAT(settings.Set("etcd", list), invalid("HOST:PORT")) << list;
  }
  EXPECT_THAT(settings.Set("etcd_ca", "ca.pem"), invalid("absolute path"));
  EXPECT_TRUE(settings.chosen().empty());
}

TEST(SettingsTest, EtcdTurnsTheWriteBufferOffUnlessThatIsChosen) {
  Settings settings;
  ASSERT_THAT(settings.Set("etcd", "a, HTTPS://b:1/,[::1]:2,"), IsOk());
  EXPECT_EQ(settings.chosen().at("etcd"), "http://a:2379,https://b:1,http://[::1]:2");
  EXPECT_EQ(settings.tunables().write_buffer_bytes, 0);
  ASSERT_THAT(settings.Set("write_buffer", "1M"), IsOk());
  EXPECT_EQ(settings.tunables().write_buffer_bytes, kMiB);
}

TEST(PoolFileTest, AnyEditorsFileReadsTheSame) {
  const std::string plain = WithId("read_cache = \"1M\"\ntuner = \"off\"\nwrite_buffer = \"0\"\n");
  std::string crlf;
  std::string little = "\xff\xfe";
  std::string big_unmarked;
  for (const char c : plain) {
    crlf += c == '\n' ? std::string("\r\n") : std::string(1, c);
    little += {c, '\0'};
    big_unmarked += {'\0', c};
  }
  const std::string casual =
      WithId("# Gr\xfc\xdf\n  READ_CACHE=1M # bare\nTuner\u00a0=\u00a0FALSE\n'write-buffer' = 0");
  for (const std::string& text : {"\xef\xbb\xbf" + plain, crlf, little, big_unmarked, casual}) {
    const Result<Settings> settings = SettingsIn(text);
    ASSERT_THAT(settings, IsOk()) << text;
    EXPECT_EQ(settings->chosen(), SettingsIn(plain)->chosen());
  }
}

TEST(PoolFileTest, MistakesAreNamedWithTheirLine) {
  const std::vector<std::pair<std::string, const char*>> cases = {
      {WithId("\nread_cahce = 0"), "line 3: there is no key 'read_cahce'; did you mean read_cache"},
      {WithId("membr.1 = '/a'"), "did you mean member.1"},
      {"pol_id = 'x'", "did you mean pool_id"},
      {WithId("tuner = 'sometimes'"), "line 2: tuner"},
      {WithId("tuner = []"), "line 2: 'tuner' takes one value"},
      {WithId("tuner = on\nTUNER = off"), "line 3: 'tuner' is already set on line 2"},
      {WithId("tuner = \"on"), "line 2: a quote is not closed"},
      {WithId("member.x = '/a'"), "line 2: 'x'"},
      {WithId("member.0 = '/\xe9'"), "line 2: it is not UTF-8"},
      {WithId("witness.generation = 3"), "both or neither"},
      {WithId("witness.generation = -3\nwitness.current = [0]"), "line 2: '-3'"},
      {WithId("'' = 1"), "line 2"},
      {"", "no pool_id"},
  };
  for (const auto& [text, part] : cases) {
    EXPECT_THAT(SettingsIn(text), FailsWith(ErrorCode::kInvalid, part));
  }
}

TEST(PoolFileTest, LocatorsStayText) {
  const Locators locators = {{MemberId{0}, R"(/a "b" # c\)"},
                             {MemberId{1}, "/x\nlisten = \":1\"\n"},
                             {MemberId{10}, "nbd+unix:///?socket=/Größe\u00a0='1'"}};
  PoolFile file = PoolFile::New("tank", Uuid{1});
  ASSERT_THAT(file.SetLocators(locators), IsOk());
  ASSERT_THAT(file.SetWitness(SomeWitness()), IsOk());
  const PoolFile read = PoolFile::Parse(file.Text()).value();
  EXPECT_EQ(read.id(), Uuid{1});
  EXPECT_EQ(read.locators(), locators);
  EXPECT_EQ(read.witness(), SomeWitness());
  EXPECT_TRUE(read.ReadSettings()->chosen().empty());
  EXPECT_THAT(file.SetLocators({{MemberId{0}, "/\xff"}}), FailsWith(ErrorCode::kInvalid, "UTF-8"));
}

TEST(PoolFileTest, AChangeKeepsCommentsAndOtherLines) {
  PoolFile file = PoolFile::Parse(WithId("# mine\nRead_Cache = 1M # small\n\n[witness]\n"
                                         "generation = 1\ncurrent = [\n  0,\n]\n"))
                      .value();
  ASSERT_THAT(file.ChangeSettings(Chosen({"read_cache=2M", "tuner=off"})), IsOk());
  ASSERT_THAT(file.SetWitness(SomeWitness()), IsOk());
  EXPECT_EQ(file.Text(), WithId("# mine\nRead_Cache = \"2M\"  # small\n\ntuner = \"off\"\n"
                                "[witness]\ngeneration = 7\ncurrent = [0, 2]\n"));
}

TEST(PoolFileTest, InlineTablesCanBeChangedToo) {
  PoolFile file = PoolFile::Parse(WithId("member = {0 = '/a', 1 = '/b'} # disks\n"
                                         "witness = {generation = 1, current = [0]}\n"))
                      .value();
  const Locators locators = {{MemberId{1}, "/b"}, {MemberId{2}, "/c"}};
  ASSERT_THAT(file.SetLocators(locators), IsOk());
  ASSERT_THAT(file.SetWitness(SomeWitness()), IsOk());
  EXPECT_EQ(PoolFile::Parse(file.Text())->locators(), locators);
  EXPECT_EQ(PoolFile::Parse(file.Text())->witness(), SomeWitness());
  EXPECT_THAT(file.Text(), HasSubstr("# disks"));
}

TEST(LocatorsTest, AMissingMemberWhosePlaceIsTakenGetsTheOneThatWasLeft) {
  const Locators before = {{MemberId{0}, "/a"}, {MemberId{1}, "/b"}, {MemberId{2}, "/c"}};
  const Locators after = {{MemberId{0}, "/b"}, {MemberId{1}, "/a"}, {MemberId{2}, "/c"}};
  EXPECT_EQ(WithSightings(before, {{MemberId{1}, "/a"}}), after);
}

class PoolFileStoreTest : public testing::Test {
 public:
  void SetUp() override { ASSERT_THAT(store.Create(PoolFile::New("tank", Uuid{1})), IsOk()); }
  void Edit(const std::string& text) const { ASSERT_THAT(ReplaceFile(store.path(), text), IsOk()); }
  void Append(const std::string& line) const { Edit(Contents(store.path()) + line); }
  Status KeepWitness() { return loop.Run(store.Keep(SomeWitness())); }

  SimLoop loop;
  Scratch scratch;
  PoolFileStore store{scratch.places(), "tank"};
};

TEST_F(PoolFileStoreTest, TheWitnessJoinsWhatWasEditedMeanwhileEvenIfThatIsMisspelt) {
  Append("tunr = off\n");
  ASSERT_THAT(KeepWitness(), IsOk());
  EXPECT_EQ(store.Load()->witness(), SomeWitness());
  EXPECT_THAT(store.LoadSettings(), FailsWith(ErrorCode::kInvalid, "tank.toml: line 6"));
}

TEST_F(PoolFileStoreTest, TheWitnessIsKeptWhenTheFileIsBrokenOrLost) {
  Edit("\"broken");
  ASSERT_THAT(KeepWitness(), IsOk());
  EXPECT_EQ(Contents(store.path() + ".broken"), "\"broken");
  std::filesystem::remove_all(scratch.places().config_dir);
  ASSERT_THAT(KeepWitness(), IsOk());
  EXPECT_EQ(store.Load()->witness(), SomeWitness());
}

TEST_F(PoolFileStoreTest, AnotherPoolsFileIsNeverWritten) {
  const std::string other = PoolFile::New("tank", Uuid{2}).Text();
  Edit(other);
  EXPECT_THAT(KeepWitness(), FailsWith(ErrorCode::kExists, "another pool"));
  EXPECT_THAT(store.Create(PoolFile::New("tank", Uuid{1})), FailsWith(ErrorCode::kExists, "toml"));
  EXPECT_EQ(Contents(store.path()), other);
}

TEST_F(PoolFileStoreTest, AWrongValueCanBeSetRight) {
  Append("tuner = sometimes\n");
  EXPECT_FALSE(store.ChangeSettings(Chosen({"rails=on"})));
  EXPECT_THAT(store.ChangeSettings(Chosen({"tuner=off"})), IsOk());
  EXPECT_EQ(store.LoadSettings()->chosen(), Chosen({"tuner=off"}).chosen());
}

TEST_F(PoolFileStoreTest, ConcurrentChangesAreAllKept) {
  constexpr int kThreads = 4;
  constexpr int kEach = 10;
  const auto count_up = [&] {
    PoolFileStore own(scratch.places(), "tank");
    for (int i = 0; i < kEach; ++i) {
      EXPECT_TRUE(own.Update([](PoolFile& file) {
        return file.SetWitness({.generation = file.witness().value_or(Witness()).generation + 1});
      }));
    }
  };
  std::vector<std::jthread> threads(kThreads);
  for (std::jthread& thread : threads) thread = std::jthread(count_up);
  threads.clear();
  EXPECT_EQ(store.Load()->witness()->generation, kThreads * kEach);
}

TEST_F(PoolFileStoreTest, ALinkedFileStaysLinkedAndKeepsItsMode) {
  namespace fs = std::filesystem;
  const std::string real = scratch.Path("real");
  const fs::perms mode = fs::perms::owner_all | fs::perms::group_read;
  fs::rename(store.path(), real);
  fs::permissions(real, mode);
  fs::create_symlink(real, store.path());
  ASSERT_THAT(KeepWitness(), IsOk());
  EXPECT_THAT(Contents(real), HasSubstr("witness.generation = 7"));
  EXPECT_EQ(fs::status(real).permissions(), mode);
  EXPECT_THAT(scratch.places().ListPools(), ElementsAre("tank"));
}

TEST(PoolLockTest, HasOneHolderAtATime) {
  const Scratch scratch;
  {
    const Result<PoolLock> lock = PoolLock::Acquire(scratch.places(), "tank");
    EXPECT_TRUE(PoolLock::IsHeld(scratch.places(), "tank"));
    EXPECT_THAT(PoolLock::Acquire(scratch.places(), "tank").error().message(),
                HasSubstr("running"));
  }
  EXPECT_FALSE(PoolLock::IsHeld(scratch.places(), "tank"));
  EXPECT_TRUE(PoolLock::Acquire(scratch.places(), "tank"));
}

}  // namespace
}  // namespace raidx
