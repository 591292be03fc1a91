#include "plan/trace_cells.h"

#include <algorithm>

namespace raidx {
namespace {

constexpr size_t kNowhere = std::string_view::npos;

// With the no-break space, in UTF-8 and in Latin-1, and the zero-width space.
std::string_view WithoutPadding(std::string_view text) {
  constexpr std::array<std::string_view, 5> kPadding = {" ", "\t", "\xc2\xa0", "\xe2\x80\x8b",
                                                        "\xa0"};
  const auto plain = [](char c) { return c > ' ' && c <= '~'; };
  for (size_t before = 0; !text.empty() && before != text.size();) {
    if (plain(text.front()) && plain(text.back())) break;
    before = text.size();
    for (const std::string_view padding : kPadding) {
      if (text.starts_with(padding)) text.remove_prefix(padding.size());
      if (text.ends_with(padding)) text.remove_suffix(padding.size());
    }
  }
  return text;
}

bool IsQuote(char c) { return c == '"' || c == '\''; }

std::string_view WithoutQuotes(std::string_view cell) {
  cell = WithoutPadding(cell);
  while (cell.size() >= 2 && IsQuote(cell.front()) && cell.back() == cell.front()) {
    cell = WithoutPadding(cell.substr(1, cell.size() - 2));
  }
  return cell;
}

// A spreadsheet's "#VALUE!" or "#N/A" is a damaged cell, and no comment.
bool IsComment(std::string_view text) {
  constexpr std::array kErrors = {"#VALUE!", "#REF!",  "#DIV/0!", "#NUM!",
                                  "#NAME?",  "#NULL!", "#N/A"};
  if (std::ranges::any_of(kErrors, [&](const char* error) { return text.starts_with(error); })) {
    return false;
  }
  return text.starts_with('#') || text.starts_with("// ") || text.starts_with("```");
}

size_t EndOfCell(std::string_view line, char separator) {
  size_t from = 0;
  const size_t first = line.find_first_not_of(' ');
  if (first != kNowhere && IsQuote(line[first])) {
    const size_t closing = line.find(line[first], first + 1);
    if (closing != kNowhere) from = closing;
  }
  return separator == ' ' ? line.find_first_of(" \t", from) : line.find(separator, from);
}

}  // namespace

std::string_view TraceLineContent(std::string_view line) {
  const size_t first = line.find_first_not_of(" \t,;|\"'\x1a");  // DOS ends a file with 0x1a.
  if (first == kNowhere || IsComment(line.substr(first))) return {};
  for (size_t at = line.find('#'); at != kNowhere; at = line.find('#', at + 1)) {
    if (at > first && (line[at - 1] == ' ' || line[at - 1] == '\t') && IsComment(line.substr(at))) {
      line = line.substr(0, at);
      break;
    }
  }
  if (line.ends_with('\x1a')) line.remove_suffix(1);
  if (WithoutPadding(line).empty()) return {};
  // A spreadsheet that expects another separator keeps the whole line as one quoted cell.
  if (line.starts_with('"') && line.size() > 1 && line.find('"', 1) == line.size() - 1) {
    return line.substr(1, line.size() - 2);
  }
  return line;
}

void SplitTraceLine(std::string_view line, char separator, TraceCells& cells) {
  cells.clear();
  for (;;) {
    const size_t end = EndOfCell(line, separator);
    if (separator != ' ' || (end != 0 && !line.empty())) {
      cells.push_back(WithoutQuotes(line.substr(0, end)));
    }
    if (end == kNowhere) return;
    line.remove_prefix(end + 1);
    if (separator == ' ') line.remove_prefix(std::min(line.size(), line.find_first_not_of(" \t")));
  }
}

bool IsWord(std::string_view cell, std::string_view lowercase) {
  return std::ranges::equal(cell, lowercase, {},
                            [](char c) { return c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : +c; });
}

}  // namespace raidx
