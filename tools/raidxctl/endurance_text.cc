#include "endurance_text.h"

#include <algorithm>

#include "control/table.h"

namespace raidx {
namespace {

// The first columns of both tables, and then `rest`.
Table::Row WearHeadings(const EndurancePlan& plan, const Table::Row& rest) {
  Table::Row row = {"DISKS", "UNIT"};
  if (plan.trace.empty()) row.emplace_back("REQUEST");
  row.emplace_back("CODE");
  row.insert(row.end(), rest.begin(), rest.end());
  return row;
}

Table::Row WearRow(const CodeWear& wear, const Table::Row& rest) {
  Table::Row row = {std::to_string(wear.disks), FormatSize(wear.unit_bytes)};
  if (wear.request_bytes) row.push_back(FormatSize(*wear.request_bytes));
  row.emplace_back(NameOf(wear.code));
  row.insert(row.end(), rest.begin(), rest.end());
  return row;
}

std::string Decimals(double number, int places) { return fmt::format("{:.{}f}", number, places); }

std::string WearTotals(const EndurancePlan& plan) {
  Table::Row headings = {"LEAST", "MEAN", "MOST", "AMPLIFICATION"};
  if (!plan.trace.empty()) headings.insert(headings.begin(), "WRITES");
  if (plan.rated_bytes) headings.insert(headings.end(), {"LIFE, FIXED", "LIFE, ROTATED"});
  Table table(WearHeadings(plan, headings));
  for (const CodeWear& wear : plan.wear) {
    const WriteTally& tally = wear.tally;
    Table::Row row = {Decimals(tally.least, 0), Decimals(tally.writes / tally.requests, 2),
                      Decimals(tally.most, 0), Decimals(wear.PerClientByte(tally.writes), 2)};
    if (!plan.trace.empty()) row.insert(row.begin(), Decimals(tally.writes, 0));
    if (plan.rated_bytes)
      row.insert(row.end(), {FormatLifetime(*wear.fixed_life), FormatLifetime(*wear.rotated_life)});
    table.Add(WearRow(wear, row));
  }
  return table.Text();
}

std::string WearByDisk(const EndurancePlan& plan) {
  const uint32_t disks = std::ranges::max_element(plan.wear, {}, &CodeWear::disks)->disks;
  Table::Row headings = {"PARITY"};
  for (uint32_t disk = 0; disk < disks; ++disk) headings.push_back(std::to_string(disk));
  Table table(WearHeadings(plan, headings));
  for (const CodeWear& wear : plan.wear) {
    for (const bool rotated : {false, true}) {
      Table::Row row = {rotated ? "rotated" : "fixed"};
      for (const double writes : rotated ? wear.tally.rotated : wear.tally.fixed)
        row.push_back(Decimals(writes, plan.trace.empty() ? 2 : 0));
      row.resize(headings.size());
      table.Add(WearRow(wear, row));
    }
  }
  return table.Text();
}

}  // namespace

std::string EnduranceAsText(const EndurancePlan& plan) {
  std::string text;
  if (!plan.trace.empty()) {
    const CodeWear& any = plan.wear.front();
    text += fmt::format("{} writes {} in {:.0f} request{}.\n", plan.trace,
                        FormatByteSum(any.client_bytes), any.tally.requests,
                        any.tally.requests == 1 ? "" : "s");
  }
  if (plan.rated_bytes) {
    text += fmt::format("LIFE is {} until a disk has taken {}.\n",
                        plan.bytes_per_second ? fmt::format("the time, at {}/s from clients,",
                                                            FormatByteSum(*plan.bytes_per_second))
                                              : "what clients can write",
                        FormatSize(*plan.rated_bytes));
  }
  return fmt::format(
      "{}{}Units written, with the least, mean and most for one request:\n{}\n"
      "Units written on each disk{}:\n{}",
      text, text.empty() ? "" : "\n", WearTotals(plan),
      plan.trace.empty() ? " by the mean request" : "", WearByDisk(plan));
}

}  // namespace raidx
