#pragma once

#include <cstddef>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/result.h"

namespace raidx {

// A TOML file that both people and programs edit. It reads what people write, such as values
// without quotes, and a change leaves the other lines and the comments as they are.
class TomlDocument {
 public:
  struct Entry {
    std::vector<std::string> values;  // As text. Exactly one, unless it is a list.
    bool is_list = false;
    size_t first_line = 0;  // From 1.
    size_t last_line = 0;
  };
  // By dotted key, in lower case and with '_' for '-'.
  using Entries = std::map<std::string, Entry, std::less<>>;

  // Errors name the line.
  static Result<TomlDocument> Parse(std::string_view bytes);

  // The TOML for a string. `text` is UTF-8.
  static std::string Literal(std::string_view text);

  const Entries& entries() const { return entries_; }
  std::string Text() const;

  // Gives `key` the value `literal`, which is TOML, or removes the key if that is absent.
  Status Assign(const std::string& key, const std::optional<std::string>& literal);

 private:
  static Result<TomlDocument> FromLines(std::vector<std::string> lines);
  std::vector<std::string> EditedLines(const std::string& key,
                                       const std::optional<std::string>& literal) const;
  std::vector<std::string> FlatLines() const;
  bool AgreesExceptOn(const TomlDocument& other, const std::string& key) const;

  std::vector<std::string> lines_;
  Entries entries_;
};

}  // namespace raidx
