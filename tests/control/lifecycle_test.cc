#include "control/lifecycle.h"

#include <gtest/gtest.h>

#include "control/pool_file_store.h"
#include "control/scratch.h"
#include "support/matchers.h"

namespace raidx {
namespace {

namespace fs = std::filesystem;
using testing::ElementsAre;
using testing::HasSubstr;
using Names = std::vector<std::string>;

class LifecycleTest : public testing::Test, public Dialogue {
 public:
  Status Confirm(std::string_view /*loss*/) override { return Ok(); }
  void Warn(std::string_view text) override { warnings.emplace_back(text); }

  Host host() { return {.loop = *loop, .places = places, .dialogue = *this}; }

  Names Create(const std::string& pool, const std::string& stem) {
    Names disks = {scratch.Disk(stem + "0"), scratch.Disk(stem + "1")};
    EXPECT_THAT(loop->Run(SetUpPool(host(), {.name = pool}, disks, false)), IsOk());
    return disks;
  }
  Result<Locators> Scan(const Names& devices) {
    return loop->Run(ImportPool(host(), "tank", devices, Search::kScan));
  }
  void Forget() const { fs::remove(places.PoolFilePath("tank")); }
  PoolFile File() const { return PoolFileStore(places, "tank").Load().value(); }

  Scratch scratch;
  Places places = scratch.places();
  std::unique_ptr<UringLoop> loop = UringLoop::Create().value();
  Names warnings;
};

TEST_F(LifecycleTest, AScanPicksThePoolsMembersAndInventsNoWitness) {
  const Names tank = Create("tank", "a");
  const Names other = Create("other", "b");
  const PoolFile original = File();
  Forget();
  fs::create_symlink(tank[0], scratch.Path("link"));
  ASSERT_THAT(Scan({other[0], tank[1], scratch.Disk("blank"), tank[0], scratch.Path("link")}),
              IsOk());
  EXPECT_EQ(File().id(), original.id());
  EXPECT_EQ(File().locators(), original.locators());
  EXPECT_EQ(File().witness(), std::nullopt);
  EXPECT_THAT(warnings, ElementsAre());
}

TEST_F(LifecycleTest, ImportKeepsTheWitnessTheSettingsAndMembersNotFound) {
  const Names tank = Create("tank", "a");
  const Settings settings = Settings::FromAssignments(Names{"read_cache=1M"}).value();
  ASSERT_THAT(PoolFileStore(places, "tank").ChangeSettings(settings), IsOk());
  const std::optional<Witness> witness = File().witness();
  ASSERT_TRUE(witness);
  fs::rename(tank[1], scratch.Path("moved"));
  ASSERT_THAT(Scan({scratch.Path("moved")}), IsOk());
  EXPECT_EQ(File().witness(), witness);
  EXPECT_EQ(File().ReadSettings()->chosen(), settings.chosen());
  EXPECT_EQ(File().locators(),
            (Locators{{MemberId{0}, tank[0]}, {MemberId{1}, scratch.Path("moved")}}));
}

TEST_F(LifecycleTest, ImportNeverMixesOrReplacesPoolsOfOneName) {
  const Names first = Create("tank", "a");
  Forget();
  const Names second = Create("tank", "b");
  const std::string file = Contents(places.PoolFilePath("tank"));
  EXPECT_THAT(Scan(first), FailsWith(ErrorCode::kExists, "another pool"));
  EXPECT_EQ(Contents(places.PoolFilePath("tank")), file);
  Forget();
  EXPECT_THAT(Scan({first[0], second[1]}), FailsWith(ErrorCode::kInvalid, "several pools"));
}

TEST_F(LifecycleTest, ImportDoesNotChooseBetweenAMemberAndItsCopy) {
  const Names tank = Create("tank", "a");
  fs::copy_file(tank[0], scratch.Path("copy"));
  EXPECT_THAT(Scan({tank[0], tank[1], scratch.Path("copy")}),
              FailsWith(ErrorCode::kInvalid, "one is a copy"));
}

TEST_F(LifecycleTest, AFruitlessScanNamesThePoolsThatAreThere) {
  EXPECT_THAT(Scan(Create("other", "b")), FailsWith(ErrorCode::kNotFound, "there is 'other'"));
}

TEST_F(LifecycleTest, DestroyErasesOnlyThePoolsOwnLabels) {
  const Names tank = Create("tank", "a");
  const Names other = Create("other", "b");
  fs::rename(other[1], tank[1]);
  ASSERT_THAT(loop->Run(DestroyPool(host(), "tank")), IsOk());
  EXPECT_THAT(warnings, ElementsAre(HasSubstr("belongs to another pool, 'other'")));
  EXPECT_THAT(places.ListPools(), ElementsAre("other"));
  EXPECT_THAT(Scan(tank), FailsWith(ErrorCode::kNotFound, "there is 'other'"));
}

}  // namespace
}  // namespace raidx
