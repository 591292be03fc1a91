#include "plan/endurance_records.h"

#include <algorithm>
#include <utility>

namespace raidx {
namespace {

// Empty if there is none.
template <class Number>
std::string FigureText(const std::optional<Number>& number) {
  return number ? fmt::format("{}", *number) : "";
}

std::string JsonFigure(const std::string& text) { return text.empty() ? "null" : text; }

std::string JsonFigures(const std::vector<double>& numbers) {
  std::string text;
  for (const double number : numbers) text += fmt::format("{}{}", text.empty() ? "" : ", ", number);
  return '[' + text + ']';
}

// All but the code, and the writes on each disk.
std::vector<std::pair<std::string_view, std::string>> FiguresOf(const CodeWear& wear) {
  const auto text = [](auto number) { return fmt::format("{}", number); };
  const auto bytes = [&](const auto& life) { return life ? text(life->client_bytes) : ""; };
  const auto years = [](const auto& life) { return life ? FigureText(life->years) : ""; };
  const WriteTally& tally = wear.tally;
  return {{"disks", text(wear.disks)},
          {"unit_bytes", text(wear.unit_bytes)},
          {"request_bytes", FigureText(wear.request_bytes)},
          {"requests", text(tally.requests)},
          {"client_bytes", text(wear.client_bytes)},
          {"writes", text(tally.writes)},
          {"least_writes", text(tally.least)},
          {"mean_writes", text(tally.writes / tally.requests)},
          {"most_writes", text(tally.most)},
          {"amplification", text(wear.PerClientByte(tally.writes))},
          {"fixed_life_bytes", bytes(wear.fixed_life)},
          {"fixed_life_years", years(wear.fixed_life)},
          {"rotated_life_bytes", bytes(wear.rotated_life)},
          {"rotated_life_years", years(wear.rotated_life)}};
}

}  // namespace

std::string EnduranceAsJson(const EndurancePlan& plan) {
  std::string json = fmt::format(
      "{{\n  \"tolerate\": {},\n  \"rated_bytes\": {},\n  \"bytes_per_second\": {},\n"
      "  \"results\": [",
      plan.tolerate, JsonFigure(FigureText(plan.rated_bytes)),
      JsonFigure(FigureText(plan.bytes_per_second)));
  for (const CodeWear& wear : plan.wear) {
    json += fmt::format("\n    {{\n      \"code\": \"{}\",\n", NameOf(wear.code));
    for (const auto& [name, figure] : FiguresOf(wear))
      json += fmt::format("      \"{}\": {},\n", name, JsonFigure(figure));
    json += fmt::format("      \"fixed_writes\": {},\n      \"rotated_writes\": {}\n    }},",
                        JsonFigures(wear.tally.fixed), JsonFigures(wear.tally.rotated));
  }
  json.pop_back();
  return json + "\n  ]\n}\n";
}

std::string EnduranceAsCsv(const EndurancePlan& plan) {
  const uint32_t disks = std::ranges::max_element(plan.wear, {}, &CodeWear::disks)->disks;
  std::string csv = "code";
  for (const auto& [name, figure] : FiguresOf(plan.wear.front())) csv += fmt::format(",{}", name);
  for (const char* const layout : {"fixed", "rotated"}) {
    for (uint32_t disk = 0; disk < disks; ++disk) csv += fmt::format(",{}_writes_{}", layout, disk);
  }
  for (const CodeWear& wear : plan.wear) {
    csv += fmt::format("\n{}", NameOf(wear.code));
    for (const auto& [name, figure] : FiguresOf(wear)) csv += ',' + figure;
    for (const std::vector<double>* writes : {&wear.tally.fixed, &wear.tally.rotated}) {
      for (const double each : *writes) csv += fmt::format(",{}", each);
      csv.append(disks - wear.disks, ',');
    }
  }
  return csv + '\n';
}

}  // namespace raidx
