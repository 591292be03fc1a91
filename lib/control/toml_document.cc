#include "control/toml_document.h"

#include <fmt/format.h>
#include <toml++/toml.h>

#include <algorithm>

#include "base/text.h"
#include "control/encoding.h"

namespace raidx {
namespace {

// toml++ builds and frees nested tables by recursion.
constexpr size_t kMaxLineBytes = 16 * 1024;
constexpr size_t kMaxKeyDots = 8;

Failure TooLong(size_t line) { return Fail(ErrorCode::kInvalid, "line {}: it is too long", line); }

// One line, as  key = value  # comment.  Without an '=', all before the comment is `value`.
struct LineParts {
  std::string_view key;  // With its '='.
  std::string_view value;
  std::string_view comment;
  bool in_quote = false;  // At its end.
};

LineParts Split(std::string_view line) {
  size_t value_begin = 0;
  size_t end = 0;
  char quote = '\0';
  for (; end < line.size() && (quote != '\0' || line[end] != '#'); ++end) {
    const char c = line[end];
    if (quote == '"' && c == '\\' && end + 1 < line.size()) {
      ++end;
    } else if (c == quote) {
      quote = '\0';
    } else if (quote == '\0' && (c == '"' || c == '\'')) {
      quote = c;
    } else if (quote == '\0' && c == '=' && value_begin == 0) {
      value_begin = end + 1;
    }
  }
  return {.key = line.substr(0, value_begin),
          .value = Trim(line.substr(value_begin, end - value_begin)),
          .comment = line.substr(end),
          .in_quote = quote != '\0'};
}

// Text that is pasted from a web page has no-break spaces. Those within quotes are meant.
std::string WithPlainSpaces(std::string line) {
  constexpr std::string_view kNoBreak = "\u00a0";
  for (size_t at = line.find(kNoBreak); at != std::string::npos; at = line.find(kNoBreak, at + 1)) {
    if (!Split(std::string_view(line).substr(0, at)).in_quote)
      line.replace(at, kNoBreak.size(), " ");
  }
  return line;
}

bool IsTableHeader(std::string_view line) { return Trim(line).starts_with('['); }

// Whether it is a value like 256M, On, /dev/sda or [::1]:10809, which TOML wants quoted.
bool IsBare(const LineParts& parts) {
  if (parts.key.empty() || parts.key.contains('{')) return false;
  if (parts.value.starts_with('[')) return parts.value.contains("]:");
  return parts.value.find_first_of("\"'{") != 0;
}

// The same lines as strict TOML. Comments are dropped, so their encoding does not matter.
Result<std::string> Strict(const std::vector<std::string>& lines) {
  std::string text;
  for (size_t i = 0; i < lines.size(); ++i) {
    const LineParts parts = Split(lines[i]);
    const std::string_view key = IsTableHeader(lines[i]) ? lines[i] : parts.key;
    if (lines[i].size() > kMaxLineBytes ||
        static_cast<size_t>(std::ranges::count(key, '.')) > kMaxKeyDots) {
      return TooLong(i + 1);
    }
    const bool multiline = lines[i].contains(R"(""")") || lines[i].contains("'''");
    if (parts.in_quote && !multiline && !IsBare(parts)) {
      return Fail(ErrorCode::kInvalid, "line {}: a quote is not closed", i + 1);
    }
    const std::string value =
        IsBare(parts) ? TomlDocument::Literal(parts.value) : std::string(parts.value);
    if (!IsUtf8(parts.key) || !IsUtf8(value)) {
      return Fail(ErrorCode::kInvalid, "line {}: it is not UTF-8; save the file as UTF-8", i + 1);
    }
    text += fmt::format("{}{}\n", parts.key, value);
  }
  return text;
}

Result<std::string> TextOf(const toml::node& node, const std::string& key) {
  if (const auto* text = node.as_string()) return text->get();
  if (const auto* number = node.as_integer()) return std::to_string(number->get());
  if (const auto* truth = node.as_boolean()) return truth->get() ? "true" : "false";
  return Fail(ErrorCode::kInvalid, "line {}: {} takes text or whole numbers",
              node.source().begin.line, Quoted(key));
}

Result<TomlDocument::Entry> EntryOf(const toml::node& node, const std::string& key) {
  TomlDocument::Entry entry{.is_list = node.is_array(),
                            .first_line = node.source().begin.line,
                            .last_line = node.source().end.line};
  if (!entry.is_list) {
    RAIDX_ASSIGN(entry.values.emplace_back(), TextOf(node, key));
    return entry;
  }
  for (const toml::node& element : *node.as_array()) {
    RAIDX_ASSIGN(entry.values.emplace_back(), TextOf(element, key));
  }
  return entry;
}

Status Collect(const toml::table& table, const std::string& prefix,
               TomlDocument::Entries* entries) {
  for (const auto& [name, node] : table) {
    std::string key = prefix + Lowercase(Trim(name.str()));
    std::ranges::replace(key, '-', '_');
    if (const toml::table* inner = node.as_table()) {
      RAIDX_TRY(Collect(*inner, key + ".", entries));
      continue;
    }
    RAIDX_ASSIGN(const TomlDocument::Entry entry, EntryOf(node, key));
    const auto [place, added] = entries->emplace(key, entry);
    if (!added) {
      const auto [first, second] = std::minmax(place->second.first_line, entry.first_line);
      return Fail(ErrorCode::kInvalid, "line {}: {} is already set on line {}; keep one", second,
                  Quoted(key), first);
    }
  }
  return Ok();
}

}  // namespace

Result<TomlDocument> TomlDocument::Parse(std::string_view bytes) {
  RAIDX_ASSIGN(const std::string text, DecodeTextFile(bytes));
  std::vector<std::string> lines;
  for (size_t begin = 0; begin < text.size();) {
    const size_t end = text.find('\n', begin);
    if (end - begin > kMaxLineBytes) return TooLong(lines.size() + 1);
    lines.push_back(WithPlainSpaces(text.substr(begin, end - begin)));
    begin = end + 1;
  }
  return FromLines(std::move(lines));
}

Result<TomlDocument> TomlDocument::FromLines(std::vector<std::string> lines) {
  RAIDX_ASSIGN(const std::string strict, Strict(lines));
  TomlDocument document;
  try {
    RAIDX_TRY(Collect(toml::parse(strict), "", &document.entries_));
  } catch (const toml::parse_error& error) {
    return Fail(ErrorCode::kInvalid, "line {}: {}; each key appears once, as key = \"value\"",
                error.source().begin.line, Printable(error.description()));
  }
  document.lines_ = std::move(lines);
  return document;
}

std::string TomlDocument::Literal(std::string_view text) {
  std::string literal = "\"";
  for (const char c : text) {
    const auto byte = static_cast<unsigned char>(c);
    if (byte < 0x20 || byte == 0x7f) {
      literal += fmt::format("\\u{:04x}", byte);
      continue;
    }
    if (c == '"' || c == '\\') literal += '\\';
    literal += c;
  }
  return literal + '"';
}

std::string TomlDocument::Text() const { return fmt::format("{}\n", fmt::join(lines_, "\n")); }

Status TomlDocument::Assign(const std::string& key, const std::optional<std::string>& literal) {
  Result<TomlDocument> edited = FromLines(EditedLines(key, literal));
  if (!edited || !AgreesExceptOn(*edited, key) ||
      edited->entries_.contains(key) != literal.has_value()) {
    // Someone has arranged the keys in tables, in a way that an edit of one line cannot follow.
    RAIDX_ASSIGN(const TomlDocument flat, FromLines(FlatLines()));
    edited = FromLines(flat.EditedLines(key, literal));
  }
  RAIDX_ASSIGN(*this, std::move(edited));
  return Ok();
}

std::vector<std::string> TomlDocument::EditedLines(
    const std::string& key, const std::optional<std::string>& literal) const {
  std::vector<std::string> lines = lines_;
  const auto found = entries_.find(key);
  if (found == entries_.end()) {
    const auto top_level_end = std::ranges::find_if(lines, IsTableHeader);
    if (literal) lines.insert(top_level_end, fmt::format("{} = {}", key, *literal));
    return lines;
  }
  const Entry& entry = found->second;
  const auto place =
      lines.erase(lines.begin() + entry.first_line - 1, lines.begin() + entry.last_line);
  const LineParts old = Split(lines_[entry.first_line - 1]);
  const std::string_view gap = old.comment.empty() ? "" : "  ";
  if (literal) lines.insert(place, fmt::format("{} {}{}{}", old.key, *literal, gap, old.comment));
  return lines;
}

std::vector<std::string> TomlDocument::FlatLines() const {
  std::vector<std::string> lines;
  for (const std::string& line : lines_) {
    const std::string_view comment = Split(line).comment;
    if (!comment.empty()) lines.emplace_back(comment);
  }
  for (const auto& [key, entry] : entries_) {
    std::vector<std::string> literals = entry.values;
    for (std::string& each : literals) each = Literal(each);
    lines.push_back(entry.is_list ? fmt::format("{} = [{}]", key, fmt::join(literals, ", "))
                                  : fmt::format("{} = {}", key, literals.front()));
  }
  return lines;
}

bool TomlDocument::AgreesExceptOn(const TomlDocument& other, const std::string& key) const {
  const auto values_of = [&](const TomlDocument& document) {
    std::map<std::string, std::vector<std::string>> values;
    for (const auto& [name, entry] : document.entries_) values[name] = entry.values;
    values.erase(key);
    return values;
  };
  return values_of(*this) == values_of(other);
}

}  // namespace raidx
