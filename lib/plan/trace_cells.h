#pragma once

// A line as a row of cells, as programs, people and spreadsheets write them.

#include <array>
#include <string_view>
#include <vector>

namespace raidx {

using TraceCells = std::vector<std::string_view>;

// A space stands for any run of spaces and tabs. The comma comes late since it can be in numbers.
inline constexpr std::array kTraceSeparators = {'\t', ';', '|', ',', ' '};

// The line without its comment. Empty if no cell holds anything.
std::string_view TraceLineContent(std::string_view line);

// The cells lose their quotes and the spaces around them. `cells` is reused, to spare allocations.
void SplitTraceLine(std::string_view line, char separator, TraceCells& cells);

// `lowercase` is ASCII.
bool IsWord(std::string_view cell, std::string_view lowercase);

}  // namespace raidx
