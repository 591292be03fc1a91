#include <gmock/gmock.h>

#include <chrono>
#include <filesystem>
#include <fstream>
#include <iterator>

#include "base/units.h"
#include "e2e/child.h"
#include "support/scratch_folder.h"

namespace raidx {
namespace {

using testing::AllOf;
using testing::EndsWith;
using testing::HasSubstr;

constexpr std::string_view kMixedTrace = "0,8,4096,w,0\n1,0,8192,r,0.1\n1,16,4096,w,0.2\n";

class ReplayTest : public testing::Test {
 protected:
  Outcome Replay(std::string_view trace, Words words) const {
    std::ofstream(folder_.Path("trace")) << trace;
    words.insert(words.begin(), {RAIDX_REPLAY, folder_.Path("trace")});
    return Execute(words);
  }

  // Serves d.img.
  std::string Serve() {
    server_.emplace(Words{RAIDX_MODELDISK, folder_.Path(""), "d:ram:4"});
    EXPECT_TRUE(Eventually([&] { return std::filesystem::exists(folder_.Path("control")); }));
    return "nbd+unix:///?socket=" + folder_.Path("d.sock");
  }

  std::vector<uint64_t> WrittenBlocks() const {
    std::ifstream image(folder_.Path("d.img"));
    std::vector<uint64_t> written;
    std::string block(kBlockBytes, '\0');
    for (uint64_t i = 0; image.read(block.data(), kBlockBytes); ++i) {
      if (block.find_first_not_of('\0') != std::string::npos) written.push_back(i);
    }
    return written;
  }

  void ExpectMixedTraceToLand(const std::string& target) const {
    const Outcome outcome = Replay(kMixedTrace, {target, "--write", "--depth=2", "--json"});
    if (outcome.err.contains("O_DIRECT")) GTEST_SKIP() << outcome.err;
    EXPECT_THAT(outcome.out, AllOf(HasSubstr(R"("read": {"count": 1, "bytes": 8192,)"),
                                   HasSubstr(R"("write": {"count": 2, "bytes": 8192,)"),
                                   HasSubstr(R"("flush": {"count": 1,)"), HasSubstr("p99_ms")))
        << outcome;
    EXPECT_THAT(WrittenBlocks(), testing::ElementsAre(1, 258));
  }

  const ScratchFolder& folder() const { return folder_; }

 private:
  ScratchFolder folder_;
  std::optional<Child> server_;
};

TEST_F(ReplayTest, PlaysAgainstAnExport) { ExpectMixedTraceToLand(Serve()); }

TEST_F(ReplayTest, PlaysAgainstAFile) {
  ExpectMixedTraceToLand(folder().MakeFile("d.img", 4 * kMiB));
}

TEST_F(ReplayTest, WritesNothingUnlessAllowed) {
  const std::string uri = Serve();
  const Outcome refused = Replay(kMixedTrace, {uri});
  EXPECT_EQ(refused.status, 1);
  EXPECT_THAT(refused.err, HasSubstr("--write"));
  EXPECT_THAT(Replay(kMixedTrace, {uri, "--reads-only"}).out, HasSubstr("1 request in"));
  EXPECT_THAT(WrittenBlocks(), testing::IsEmpty());
}

TEST_F(ReplayTest, FollowsTheClock) {
  const std::string uri = Serve();
  const auto start = std::chrono::steady_clock::now();
  EXPECT_EQ(Replay(kMixedTrace, {uri, "--write", "--speed=2"}).status, 0);
  EXPECT_GE(std::chrono::steady_clock::now() - start, std::chrono::milliseconds(100));
  EXPECT_THAT(Replay("0,0,512,r,0\n0,0,512,r,7200\n", {uri, "--speed=1", "--time=1h"}).out,
              HasSubstr("1 request in"));
}

TEST_F(ReplayTest, PacksWhatDoesNotFitAndKeepsNeighbours) {
  const std::string_view trace = "0,4096000,512,r,0\n0,20479,1024,r,0\n0,20481,512,r,0\n";
  const Outcome packed = Replay(trace, {"--print=3M"});
  EXPECT_THAT(packed.err, HasSubstr("regions of 1 MiB are packed"));
  EXPECT_THAT(packed.out, EndsWith("0 target read 2097152 512\n0 target read 1048064 1024\n"
                                   "0 target read 1049088 512\n"));
  EXPECT_THAT(Replay(trace, {"--print=12k"}).err, HasSubstr("regions of 4 KiB are packed"));
  EXPECT_THAT(Replay(trace, {"--print=8k"}).err, HasSubstr("use a larger target"));
}

TEST_F(ReplayTest, AlignsAndCutsWhatATargetWouldRefuse) {
  EXPECT_THAT(Replay("fio version 2 iolog\nf read 1 33554432\n", {"--print=1G"}).out,
              EndsWith("0 target read 0 33554432\n0 target read 33554432 512\n"));
}

}  // namespace
}  // namespace raidx
