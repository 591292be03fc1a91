#include <gmock/gmock.h>

#include <fstream>
#include <set>

#include "base/random.h"
#include "plan/endurance_chart.h"
#include "plan/endurance_records.h"
#include "support/scratch_folder.h"

namespace raidx {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using Extremes = std::vector<std::pair<double, double>>;

Extremes LeastAndMost(CodeChoice code, uint32_t disks) {
  const Result<EndurancePlan> plan = PlanEndurance({.codes = {code}, .disks = {disks}},
                                                   {4 * kKiB, 16 * kKiB, 32 * kKiB, 64 * kKiB});
  Extremes extremes;
  for (const CodeWear& wear : plan.value().wear)
    extremes.emplace_back(wear.tally.least, wear.tally.most);
  return extremes;
}

Result<EndurancePlan> PlanOfTrace(const EnduranceQuestion& question, std::string_view text) {
  const ScratchFolder folder;
  std::ofstream(folder.Path("t.spc")) << text;
  RAIDX_ASSIGN(TraceReader trace, TraceReader::Open(folder.Path("t.spc")));
  return PlanEndurance(question, trace, [] {});
}

// Chamazcoti, Miremadi and Asadi's Table I. Their RDP row begins with 2, and is recounted here.
TEST(Endurance, PublishedTableComesOutOfTheMatrices) {
  using enum CodeChoice;
  EXPECT_EQ(LeastAndMost(kReedSolomon, 7), (Extremes{{3, 3}, {6, 8}, {12, 14}, {24, 24}}));
  EXPECT_EQ(LeastAndMost(kEvenOdd, 7), (Extremes{{3, 6}, {9, 10}, {14, 18}, {24, 28}}));
  EXPECT_EQ(LeastAndMost(kXCode, 7), (Extremes{{3, 3}, {11, 12}, {21, 24}, {30, 44}}));
  EXPECT_EQ(LeastAndMost(kRdp, 8), (Extremes{{3, 4}, {9, 12}, {16, 19}, {25, 32}}));
}

TEST(Endurance, CounterAgreesWithGoingUnitByUnit) {
  constexpr uint32_t kDisks = 7;
  Random random(1);
  for (const char* const name : {"rs", "evenodd", "rdp", "xcode", "zigzag", "ssd"}) {
    const ArrayCode array = ArrayOf(ParseCodeChoice(name).value(), kDisks, 2).value();
    const Code code(array.matrix);
    const uint32_t units = code.data_cells();
    const uint32_t columns = units / code.rows();
    WriteCounter counter(array);
    WriteTally tally;
    std::vector<double> fixed(kDisks);
    std::vector<double> rotated(kDisks);
    for (int round = 0; round < 200; ++round) {
      const uint64_t first = random.Below(10000);
      const uint64_t count = random.Between(1, 4 * units);
      counter.Add(first, count, tally);
      std::set<std::pair<uint64_t, Cell>> written;
      for (uint64_t unit = first; unit < first + count; ++unit) {
        const CellSet data = Only(unit % columns * code.rows() + unit % units / columns);
        (data | code.Covering(data)).ForEach([&](Cell each) {
          written.emplace(unit / units, each);
        });
      }
      for (const auto& [stripe, cell] : written) {
        ++fixed[array.disk_of[cell]];
        ++rotated[(array.disk_of[cell] + stripe) % kDisks];
      }
    }
    EXPECT_EQ(tally.fixed, fixed) << name;
    EXPECT_EQ(tally.rotated, rotated) << name;
  }
}

TEST(Endurance, HugeRequestIsCountedAtOnce) {
  const auto plan = PlanOfTrace({.disks = {5}}, "0,0,4611686018427387904,w,0\n");
  for (const CodeWear& wear : plan.value().wear)
    EXPECT_NEAR(wear.PerClientByte(wear.tally.writes), 5.0 / 3, 1e-9);
}

TEST(Endurance, LifeEndsWithTheBusiestDiskAtTheTracesRate) {
  // A part of unit 0, and parts of units 2 and 3. The read only makes the trace longer.
  constexpr std::string_view kTrace = "0,0,512,w,1\n0,23,1536,w,2\n0,0,4096,r,3\n";
  const EndurancePlan plan =
      PlanOfTrace({.codes = {CodeChoice::kReedSolomon}, .disks = {4}, .rated_bytes = kTiB}, kTrace)
          .value();
  const CodeWear& wear = plan.wear.at(0);
  EXPECT_THAT(wear.tally.fixed, ElementsAre(2, 1, 2, 2));
  EXPECT_THAT(wear.tally.rotated, ElementsAre(2, 1, 2, 2));
  EXPECT_EQ(plan.bytes_per_second, 1024);
  EXPECT_EQ(wear.fixed_life->client_bytes, kTiB / 4);
  EXPECT_EQ(FormatLifetime(*wear.fixed_life), "8.51 years");
}

TEST(Endurance, TraceWithoutAClockGivesLifeInBytes) {
  const EndurancePlan plan = PlanOfTrace({.rated_bytes = kTiB}, "0,0,4096,w,1\n").value();
  EXPECT_EQ(FormatLifetime(*plan.wear.at(0).fixed_life), "1 TiB");
  EXPECT_THAT(plan.warnings, ElementsAre(HasSubstr("add --rate")));
}

TEST(Endurance, TraceWithoutWritesIsRefused) {
  EXPECT_THAT(PlanOfTrace({}, "0,0,4096,r,1\n").error().message(), HasSubstr("no writes"));
}

TEST(Endurance, CodeThatDoesNotFitIsLeftOutUnlessItIsTheOnlyOne) {
  const EndurancePlan plan = PlanEndurance({.disks = {8}}, {kKiB}).value();
  EXPECT_EQ(plan.wear.size(), 3);
  EXPECT_THAT(plan.warnings, ElementsAre(HasSubstr("choose 7 or 11")));
  EXPECT_FALSE(PlanEndurance({.codes = {CodeChoice::kXCode}, .disks = {8}}, {kKiB}));
  EXPECT_FALSE(PlanEndurance({.codes = {CodeChoice::kZigzag}, .disks = {12}}, {kKiB}));
  EXPECT_FALSE(PlanEndurance({.codes = {CodeChoice::kRdp}, .tolerate = 1}, {kKiB}));
}

TEST(Endurance, RateNeedsAPeriod) {
  EXPECT_EQ(ParseWriteRate("2k/s").value(), 2048);
  EXPECT_EQ(ParseWriteRate("86400/Day").value(), 1);
  for (const char* const text : {"2k", "2k/", "0/s", "2k/5s", "/s", "2k/week"})
    EXPECT_FALSE(ParseWriteRate(text)) << text;
}

TEST(Endurance, EveryViewHasTheFigures) {
  const EndurancePlan plan =
      PlanEndurance({.codes = {CodeChoice::kReedSolomon}, .disks = {3, 4}}, {4 * kKiB}).value();
  EXPECT_THAT(EnduranceAsCsv(plan),
              HasSubstr("\nrs,3,4096,4096,1,4096,3,3,3,3,3,,,,,1,1,1,,1,1,1,\n"));
  EXPECT_THAT(EnduranceAsJson(plan), HasSubstr("\"fixed_writes\": [0.5, 0.5, 1, 1],"));
  EXPECT_THAT(EnduranceAsSvg(plan), HasSubstr(">3.00<"));
  EXPECT_TRUE(IsEnduranceChart(EnduranceAsSvg(plan)));
}

}  // namespace
}  // namespace raidx
