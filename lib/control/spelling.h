#pragma once

#include <span>
#include <string_view>

namespace raidx {

// The one of `known` that the fewest edits make of `word`, in any letter case. There is one.
std::string_view NearestWord(std::string_view word, std::span<const std::string_view> known);

}  // namespace raidx
