#include "control/progress.h"

#include <algorithm>

#include "base/text.h"

namespace raidx {
namespace {

constexpr Duration kRateWindow = std::chrono::seconds(20);
constexpr size_t kMostBarColumns = 30;
constexpr size_t kLeastBarColumns = 5;
constexpr double kMostSecondsLeft = 1e9;  // A Duration holds it.

}  // namespace

std::string FormatDuration(Duration length) {
  const int64_t seconds = std::chrono::ceil<std::chrono::seconds>(length).count();
  const int64_t minutes = seconds / 60;
  const int64_t hours = minutes / 60;
  if (minutes == 0) return fmt::format("{}s", seconds);
  if (hours == 0) return fmt::format("{}m{:02}s", minutes, seconds % 60);
  if (hours < 24) return fmt::format("{}h{:02}m", hours, minutes % 60);
  return fmt::format("{}d{:02}h", hours / 24, hours % 24);
}

bool IsRunning(const JobReport& job, std::span<const JobReport> jobs) {
  return job.blocked.empty() &&
         (IsFreeing(job) || &job == &*std::ranges::find_if_not(jobs, IsFreeing));
}

std::string TitleOf(const JobReport& job) {
  return Printable(job.subject.empty() ? job.kind : fmt::format("{} of {}", job.kind, job.subject));
}

uint32_t PercentOf(const JobReport& job) {
  if (job.total_bytes == 0) return 0;
  if (job.done_bytes >= job.total_bytes) return 100;
  const double share = static_cast<double>(job.done_bytes) / static_cast<double>(job.total_bytes);
  return std::min(static_cast<uint32_t>(100 * share), 99U);
}

std::string ProgressMeter::Line(const JobReport& job, Duration now, size_t columns) {
  const std::string title = TitleOf(job);
  if (title != title_ || (!samples_.empty() && job.done_bytes < samples_.back().done_bytes)) {
    samples_.clear();
    title_ = title;
  }
  samples_.push_back({now, job.done_bytes});
  while (samples_.size() > 2 && now - samples_.front().time > kRateWindow) samples_.pop_front();

  std::string figures = fmt::format("{:3}% of {}", PercentOf(job), FormatSize(job.total_bytes));
  if (const double rate = BytesPerSecond(); rate >= 1) {
    const uint64_t left_bytes = job.total_bytes - std::min(job.done_bytes, job.total_bytes);
    const double left_s = std::min(static_cast<double>(left_bytes) / rate, kMostSecondsLeft);
    figures += fmt::format(", {}/s, {} left", FormatSize(static_cast<uint64_t>(rate)),
                           FormatDuration(FromSeconds(left_s)));
  }
  const size_t taken = title.size() + figures.size() + std::string_view(" [] ").size();
  if (columns < taken + kLeastBarColumns) return (title + ' ' + figures).substr(0, columns);
  const size_t bar = std::min(columns - taken, kMostBarColumns);
  const std::string filled(bar * PercentOf(job) / 100, '#');
  return fmt::format("{} [{:.<{}}] {}", title, filled, bar, figures);
}

double ProgressMeter::BytesPerSecond() const {
  const Duration span = samples_.back().time - samples_.front().time;
  if (span < std::chrono::milliseconds(500)) return 0;
  return static_cast<double>(samples_.back().done_bytes - samples_.front().done_bytes) /
         Seconds(span);
}

}  // namespace raidx
