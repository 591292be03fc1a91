#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace raidx {

// Aligned columns for a terminal. Only the last may hold wide characters, or much.
class Table {
 public:
  using Row = std::vector<std::string>;

  explicit Table(Row headings) { Add(std::move(headings)); }

  // One cell for each heading. Control characters are escaped.
  void Add(Row row);
  // The first columns are at least as wide as `least_widths`.
  std::string Text(std::span<const size_t> least_widths = {}) const;

 private:
  std::vector<Row> rows_;
};

// An item of a list, folded to fit a terminal. What is in single quotes stays on one line.
std::string Bullet(std::string_view text);

}  // namespace raidx
