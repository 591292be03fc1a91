#include "plan/endurance_plan.h"

#include <algorithm>
#include <map>
#include <utility>

#include "base/text.h"

namespace raidx {
namespace {

constexpr uint64_t kRequestsPerTick = 4096;
constexpr double kDaysPerYear = 365.25;
constexpr double kSecondsPerYear = kDaysPerYear * 86400;

// By disk count and code.
using WriteCounters = std::map<std::pair<uint32_t, CodeChoice>, WriteCounter>;

// Makes the counters, and a plan with nothing counted yet.
Result<EndurancePlan> BlankPlan(const EnduranceQuestion& question,
                                const std::vector<std::optional<uint64_t>>& request_bytes,
                                WriteCounters& counters) {
  EndurancePlan plan{.tolerate = question.tolerate,
                     .rated_bytes = question.rated_bytes,
                     .bytes_per_second = question.bytes_per_second};
  for (const uint32_t disks : question.disks) {
    std::vector<CodeChoice> codes;
    for (const CodeChoice code : question.codes) {
      Result<ArrayCode> array = ArrayOf(code, disks, question.tolerate);
      if (array) {
        counters.try_emplace({disks, code}, std::move(*array));
        codes.push_back(code);
      } else if (std::ranges::count(plan.warnings, array.error().message()) == 0) {
        plan.warnings.push_back(array.error().message());
      }
    }
    for (const uint64_t unit_bytes : question.unit_bytes) {
      for (const std::optional<uint64_t>& size : request_bytes) {
        for (const CodeChoice code : codes) plan.wear.push_back({code, disks, unit_bytes, size});
      }
    }
  }
  if (plan.wear.empty()) return Fail(ErrorCode::kInvalid, "{}", plan.warnings.front());
  for (std::string& warning : plan.warnings) warning.insert(0, "left out: ");
  return plan;
}

void AddLifetimes(EndurancePlan& plan) {
  if (!plan.rated_bytes) return;
  for (CodeWear& wear : plan.wear) {
    const auto life_of = [&](const std::vector<double>& writes) {
      Lifetime life{static_cast<double>(*plan.rated_bytes) /
                    wear.PerClientByte(std::ranges::max(writes))};
      if (plan.bytes_per_second)
        life.years = life.client_bytes / *plan.bytes_per_second / kSecondsPerYear;
      return life;
    };
    wear.fixed_life = life_of(wear.tally.fixed);
    wear.rotated_life = life_of(wear.tally.rotated);
  }
}

}  // namespace

Result<EndurancePlan> PlanEndurance(const EnduranceQuestion& question,
                                    const std::vector<uint64_t>& request_bytes) {
  WriteCounters counters;
  RAIDX_ASSIGN(EndurancePlan plan,
               BlankPlan(question, {request_bytes.begin(), request_bytes.end()}, counters));
  for (CodeWear& wear : plan.wear) {
    wear.client_bytes = static_cast<double>(*wear.request_bytes);
    wear.tally =
        counters.at({wear.disks, wear.code}).MeanOf(DivideUp(*wear.request_bytes, wear.unit_bytes));
  }
  AddLifetimes(plan);
  return plan;
}

Result<EndurancePlan> PlanEndurance(const EnduranceQuestion& question, TraceReader& trace,
                                    const std::function<void()>& tick) {
  WriteCounters counters;
  RAIDX_ASSIGN(EndurancePlan plan, BlankPlan(question, {std::nullopt}, counters));
  plan.trace = trace.name();
  std::vector<WriteCounter*> counter_of;
  counter_of.reserve(plan.wear.size());
  for (const CodeWear& wear : plan.wear)
    counter_of.push_back(&counters.at({wear.disks, wear.code}));

  double client_bytes = 0;
  Duration length{};
  for (uint64_t number = 1;; ++number) {
    RAIDX_ASSIGN(const std::optional<TraceRequest> request, trace.Next());
    if (!request) break;
    if (number % kRequestsPerTick == 0) tick();
    length = std::max(length, request->time);
    if (request->action != TraceAction::kWrite) continue;
    client_bytes += static_cast<double>(request->length_bytes);
    for (size_t i = 0; i < plan.wear.size(); ++i) {
      CodeWear& wear = plan.wear[i];
      const uint64_t first = request->offset_bytes / wear.unit_bytes;
      const uint64_t end = DivideUp(request->offset_bytes + request->length_bytes, wear.unit_bytes);
      counter_of[i]->Add(first, end - first, wear.tally);
    }
  }
  if (client_bytes == 0) {
    return Fail(ErrorCode::kInvalid,
                "{}: it has no writes, and so wears nothing; give another trace, or --size",
                plan.trace);
  }
  for (CodeWear& wear : plan.wear) wear.client_bytes = client_bytes;

  if (!plan.bytes_per_second && length > Duration::zero() && !trace.times_rounded())
    plan.bytes_per_second = client_bytes / Seconds(length);
  if (plan.rated_bytes && !plan.bytes_per_second) {
    plan.warnings.push_back(
        fmt::format("{}: its times are {}, so lifetimes are in bytes; for years, add --rate",
                    plan.trace, trace.times_rounded() ? "rounded" : "all the same"));
  }
  AddLifetimes(plan);
  return plan;
}

Result<double> ParseWriteRate(std::string_view text) {
  const size_t slash = text.find('/');
  if (slash != std::string_view::npos) {
    const Result<uint64_t> bytes = ParseSize(text.substr(0, slash));
    const std::string period = Lowercase(Trim(text.substr(slash + 1)));
    const Result<Duration> length = ParseDuration(period == "day" ? "1d" : "1" + period);
    if (bytes && *bytes > 0 && length && period.find_first_not_of("0123456789.") == 0)
      return static_cast<double>(*bytes) / Seconds(*length);
  }
  return Fail(ErrorCode::kInvalid, "{} is not a rate above 0; write 50M/s, 2G/h or 1TB/d",
              Quoted(text));
}

std::string FormatLifetime(const Lifetime& life) {
  if (!life.years) return FormatByteSum(life.client_bytes);
  const double years = *life.years;
  if (years >= 1) return fmt::format("{:.{}f} years", years, years < 100 ? 2 : 0);
  const double days = years * kDaysPerYear;
  return days >= 1 ? fmt::format("{:.1f} days", days) : fmt::format("{:.3g} hours", days * 24);
}

std::string FormatByteSum(double bytes) {
  return bytes < 0x1p63 ? FormatSize(static_cast<uint64_t>(bytes)) : fmt::format("{:.3g} B", bytes);
}

}  // namespace raidx
