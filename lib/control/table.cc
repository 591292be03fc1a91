#include "control/table.h"

#include <algorithm>

#include "base/check.h"
#include "base/text.h"

namespace raidx {
namespace {

size_t WordLength(std::string_view text) {
  const size_t quote_end = text.starts_with('\'') ? text.find('\'', 1) : 0;
  return std::min(text.find(' ', quote_end), text.size());
}

}  // namespace

void Table::Add(Row row) {
  Check(rows_.empty() || row.size() == rows_.front().size(), "a row has a cell in each column");
  for (std::string& cell : row) cell = Printable(cell);
  rows_.push_back(std::move(row));
}

std::string Table::Text(std::span<const size_t> least_widths) const {
  std::vector<size_t> widths(least_widths.begin(), least_widths.end());
  widths.resize(rows_.front().size());
  for (const Row& row : rows_) {
    for (size_t i = 0; i < row.size(); ++i) widths[i] = std::max(widths[i], row[i].size());
  }
  std::string text;
  for (const Row& row : rows_) {
    std::string line;
    for (size_t i = 0; i < row.size(); ++i) line += fmt::format("{:{}}", row[i], widths[i] + 2);
    text += Trim(line);
    text += '\n';
  }
  return text;
}

std::string Bullet(std::string_view text) {
  constexpr size_t kColumns = 80;
  const std::string safe = Printable(text);
  std::string folded;
  std::string line = "  -";
  for (std::string_view rest = Trim(safe); !rest.empty();) {
    const std::string_view word = rest.substr(0, WordLength(rest));
    if (line.size() > 3 && line.size() + 1 + word.size() > kColumns) {
      folded += line + '\n';
      line = "   ";
    }
    line += ' ';
    line += word;
    rest = Trim(rest.substr(word.size()));
  }
  return folded + line + '\n';
}

}  // namespace raidx
