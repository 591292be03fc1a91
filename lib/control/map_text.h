#pragma once

#include <string>

#include "pool/report.h"

namespace raidx {

// What the reader's terminal can show.
struct TextStyle {
  size_t columns = 80;
  bool colour = false;
  bool unicode = false;
};

// How many cells make a map of about a screenful.
uint32_t CellsForText(const TextStyle& style);

// Rows of heat, each above the places of the same cells, and a legend. Colour adds nothing that the
// characters do not say. It fits any terminal of 20 columns or more, but for a long name.
std::string MapAsText(std::string_view pool, const VolumeMap& map, const TextStyle& style);

}  // namespace raidx
