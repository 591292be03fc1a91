// Measures the code engine for docs/code-results.md: Reed-Solomon against bare ISA-L, and each
// code's speed. Time is the thread's CPU time, and rivals take turns, so a busy machine will do.

#include <isa-l/erasure_code.h>
#include <isa-l/raid.h>

#include <algorithm>
#include <array>
#include <ctime>
#include <thread>
#include <vector>

#include "base/check.h"
#include "base/random.h"
#include "base/units.h"
#include "codes/code.h"
#include "plan/code_choice.h"

namespace raidx {
namespace {

constexpr int kRounds = 101;
constexpr size_t kBytesPerRound = 8 * kMiB;

// The cells of one stripe, with random bytes.
class Cells {
 public:
  Cells(uint32_t count, size_t length) : pages_(count * length / kBlockBytes) {
    Random random(1);
    for (Page& page : pages_) std::ranges::generate(page, [&] { return random.Next(); });
    for (size_t cell = 0; cell < count; ++cell)
      starts.push_back(reinterpret_cast<uint8_t*>(pages_.data()) + cell * length);
  }

  std::vector<uint8_t*> starts;

 private:
  struct alignas(kBlockBytes) Page : std::array<uint64_t, kBlockBytes / 8> {};
  std::vector<Page> pages_;
};

double CpuSeconds() {
  timespec now{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return static_cast<double>(now.tv_sec) + static_cast<double>(now.tv_nsec) / 1e9;
}

// In GB/s, for one round of calls that each count as `bytes`.
double SpeedOf(size_t bytes, const auto& call) {
  const size_t calls = DivideUp(kBytesPerRound, bytes);
  call();
  const double start = CpuSeconds();
  for (size_t i = 0; i < calls; ++i) call();
  return static_cast<double>(calls * bytes) / (CpuSeconds() - start) / 1e9;
}

double Median(std::vector<double> values) {
  std::ranges::sort(values);
  return values[values.size() / 2];
}

double MedianSpeed(size_t bytes, const auto& call) {
  std::vector<double> speeds(kRounds);
  for (double& speed : speeds) speed = SpeedOf(bytes, call);
  return Median(speeds);
}

// Chunks of `chunk_bytes`, coded from end to end in calls of `call_bytes`.
struct Walk {
  size_t chunk_bytes;
  size_t call_bytes;
};

// `lookup` gives a recipe that takes k cells. Bare ISA-L gets the same buffers and ready tables,
// and xor_gen where there is one target, whose factors are all 1 here.
void Race(std::string_view name, Shape shape, Walk walk, const auto& lookup) {
  const Cells chunks(shape.width(), walk.chunk_bytes);
  std::vector<uint8_t*> in_order;
  lookup()->sources().ForEach([&](Cell cell) { in_order.push_back(chunks.starts[cell]); });
  Check(in_order.size() == shape.k, "the recipe reads k cells");
  lookup()->targets().ForEach([&](Cell cell) { in_order.push_back(chunks.starts[cell]); });
  const int k = shape.k;
  const int length = static_cast<int>(walk.call_bytes);
  std::vector<uint8_t> factors(size_t{shape.k} * shape.m, 2);  // The speed does not depend on them.
  std::vector<uint8_t> tables(32 * factors.size());
  ec_init_tables(k, shape.m, factors.data(), tables.data());

  std::vector<uint8_t*> vectors(shape.width());
  const auto each_stripe = [&](const std::vector<uint8_t*>& starts, const auto& call) {
    for (size_t offset = 0; offset < walk.chunk_bytes; offset += walk.call_bytes) {
      for (size_t i = 0; i < vectors.size(); ++i) vectors[i] = starts[i] + offset;
      call();
    }
  };
  const auto bare = [&] {
    each_stripe(in_order, [&] {
      if (shape.m == 1) {
        xor_gen(k + 1, length, reinterpret_cast<void**>(vectors.data()));
      } else {
        ec_encode_data(length, k, shape.m, tables.data(), vectors.data(), &vectors[k]);
      }
    });
  };
  const auto engine = [&] {
    each_stripe(chunks.starts, [&] { lookup()->Run(vectors, vectors, walk.call_bytes); });
  };
  std::vector<double> bares;
  std::vector<double> engines;
  std::vector<double> shares;
  for (int round = 0; round < kRounds; ++round) {
    bares.push_back(SpeedOf(k * walk.chunk_bytes, bare));
    engines.push_back(SpeedOf(k * walk.chunk_bytes, engine));
    shares.push_back(100 * engines.back() / bares.back());
  }
  fmt::print("| {}+{} | {} | {} | {} | {:.1f} | {:.1f} | {:.0f}% |\n", k, shape.m, name,
             FormatSize(walk.chunk_bytes), FormatSize(walk.call_bytes), Median(bares),
             Median(engines), Median(shares));
}

void RaceReedSolomon(Shape shape, Walk walk) {
  Code& code = Code::Of(shape);
  const CellSet data = CellSet::Range(0, shape.k);
  const CellSet lost = CellSet::Range(0, shape.m);
  const CellSet left = CellSet::Range(shape.m, shape.width());
  Race("encode", shape, walk, [&] { return code.Encoder(data); });
  Race("decode", shape, walk, [&] { return code.Decoder(lost, left); });
}

void MeasureCode(CodeChoice choice, uint32_t disks, uint32_t tolerate) {
  const ArrayCode array = ArrayOf(choice, disks, tolerate).value();
  Code code(array.matrix);
  const Cells cells(code.cells(), kBlockBytes);
  const auto speed = [&](const CellSet& counted, const auto& lookup) {
    return fmt::format("{:.1f}", MedianSpeed(counted.count() * kBlockBytes, [&] {
                         lookup()->Run(cells.starts, cells.starts, kBlockBytes);
                       }));
  };
  const CellSet data = CellSet::Range(0, code.data_cells());
  const CellSet one = array.CellsOn(1);
  const CellSet two = one | array.CellsOn(2);
  const CellSet but_one = CellSet::Range(0, code.cells()) - one;
  const CellSet but_two = but_one - two;
  RepairMethod method;
  if (!array.matrix.shortcuts.empty()) method.lost = 1;
  Check(code.Repairer(method, one, but_one)->targets() == one, "the method repairs a disk");
  fmt::print("| `{}` | {}+{} | {} | {} | {} |\n", NameOf(choice), disks - tolerate, tolerate,
             speed(data, [&] { return code.Encoder(data); }),
             speed(one, [&] { return code.Repairer(method, one, but_one); }),
             tolerate < 2 ? "" : speed(two, [&] { return code.Decoder(two, but_two); }));
}

void MeasureAll() {
  std::thread([] {}).join();  // From now on shared_ptr counts atomically, as it does in raidxd.
  fmt::print(
      "| Shape | Work | Chunk | Call | ISA-L | Engine | Share |\n|---|---|---|---|---|---|---|\n");
  for (const Walk walk : {Walk{kMiB, kBlockBytes}, {kMiB, kMiB}, {kBlockBytes, kBlockBytes}}) {
    for (const auto& [k, m] : {std::pair(4, 1), {8, 1}, {4, 2}, {8, 2}, {8, 3}})
      RaceReedSolomon(Shape::Of(CodeKind::kReedSolomon, k, m), walk);
  }
  fmt::print("\n| Code | Shape | Encode | Repair one | Repair two |\n|---|---|---|---|---|\n");
  using enum CodeChoice;
  for (const CodeChoice code : {kReedSolomon, kSsd}) MeasureCode(code, 6, 1);
  for (const CodeChoice code : {kReedSolomon, kZigzag, kSsd, kEvenOdd, kRdp, kXCode})
    MeasureCode(code, 7, 2);
}

}  // namespace
}  // namespace raidx

int main() { raidx::MeasureAll(); }  // NOLINT(bugprone-exception-escape): a failure may abort.
