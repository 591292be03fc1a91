#include "control/map_text.h"

#include <algorithm>
#include <array>
#include <bit>
#include <utility>

#include "base/text.h"
#include "control/map_scale.h"

namespace raidx {
namespace {

constexpr size_t kOffsetColumns = 12;  // "1023.99 GiB "
constexpr uint32_t kTextRows = 8;

struct Glyph {
  std::string_view ascii;
  std::string_view unicode;
  int colour;  // Of the 256 that terminals share; these show on dark and on light ground.
};

constexpr std::array<Glyph, kHeatLevels> kHeatGlyphs = {{{".", "·", 244},
                                                         {"1", "▁", 143},
                                                         {"2", "▂", 179},
                                                         {"3", "▃", 178},
                                                         {"4", "▄", 214},
                                                         {"5", "▅", 208},
                                                         {"6", "▆", 202},
                                                         {"7", "▇", 196},
                                                         {"8", "█", 160}}};

// In the order of CellPlace.
constexpr std::array<Glyph, 5> kPlaceGlyphs = {
    {{" ", " ", 244}, {"-", "─", 244}, {"f", "f", 74}, {"F", "F", 33}, {"M", "M", 135}}};

const Glyph& GlyphOf(CellPlace place) { return kPlaceGlyphs[std::to_underlying(place)]; }

std::string Paint(std::span<const Glyph> glyphs, const TextStyle& style) {
  std::string text;
  int colour = -1;
  for (const Glyph& glyph : glyphs) {
    if (style.colour && std::exchange(colour, glyph.colour) != glyph.colour) {
      text += fmt::format("\x1b[38;5;{}m", colour);
    }
    text += style.unicode ? glyph.unicode : glyph.ascii;
  }
  return style.colour ? text + "\x1b[m" : text;
}

// A power of two, so that rows begin at round offsets.
size_t CellsPerRow(const TextStyle& style) {
  const size_t room = style.columns - std::min(style.columns, kOffsetColumns);
  return std::bit_floor(std::clamp<size_t>(room, 8, 128));
}

// Pieces with spaces between them, folded to fit.
class Paragraph {
 public:
  explicit Paragraph(const TextStyle& style) : style_(style) {}

  void AddWords(std::string_view words) {
    while (!words.empty()) {
      const std::string_view word = words.substr(0, words.find(' '));
      Add(word, word.size());
      words = Trim(words.substr(word.size()));
    }
  }

  void AddKey(std::span<const Glyph> glyphs, std::string_view meaning) {
    Add(fmt::format("[{}] {}", Paint(glyphs, style_), meaning), glyphs.size() + 3 + meaning.size());
  }

  std::string Text() const { return text_ + '\n'; }

 private:
  void Add(std::string_view piece, size_t columns) {
    if (used_ > 0) {
      const bool fits = used_ + 1 + columns <= style_.columns;
      text_ += fits ? ' ' : '\n';
      used_ = fits ? used_ + 1 : 0;
    }
    text_ += piece;
    used_ += columns;
  }

  const TextStyle& style_;
  std::string text_;
  size_t used_ = 0;
};

std::string MapHeading(std::string_view pool, const VolumeMap& map, const TextStyle& style) {
  const MapTotals totals = TotalsOf(map);
  Paragraph heading(style);
  heading.AddWords(
      Printable(fmt::format("Volume {}/{}: {} in cells of {}.", pool, map.name,
                            FormatSize(map.size_bytes), FormatSize(totals.cell_bytes))));
  Paragraph figures(style);
  figures.AddWords(fmt::format("Written: {}.", FormatSize(totals.written_bytes)));
  figures.AddWords(map.has_tiers
                       ? fmt::format("On fast members: {}.", FormatSize(totals.fast_bytes))
                       : "All members are about equally fast.");
  if (totals.mirrored_bytes > 0) {
    figures.AddWords(fmt::format("Mirrored: {}.", FormatSize(totals.mirrored_bytes)));
  }
  return heading.Text() + figures.Text();
}

std::string MapRow(std::span<const MapCell> cells, const TextStyle& style) {
  std::vector<Glyph> heat;
  std::vector<Glyph> places;
  for (const MapCell& cell : cells) {
    heat.push_back(kHeatGlyphs[HeatLevelOf(cell)]);
    places.push_back(GlyphOf(CellPlaceOf(cell)));
  }
  return fmt::format("{:>{}} {}\n{:{}}{}\n", FormatSize(cells.front().range.offset),
                     kOffsetColumns - 1, Paint(heat, style), "", kOffsetColumns,
                     Paint(places, style));
}

std::string MapLegend(const VolumeMap& map, const TextStyle& style) {
  Paragraph heat(style);
  heat.AddWords("Heat, above:");
  heat.AddKey(std::span(kHeatGlyphs).first(1), "cold");
  heat.AddKey(std::span(kHeatGlyphs).subspan(1), "1, 2, 4");
  heat.AddWords(fmt::format("... {} recent requests", kMostHeat));
  Paragraph places(style);
  places.AddWords("Place, below:");
  for (const CellPlace each : PossiblePlaces(map)) {
    places.AddKey({&GlyphOf(each), 1}, NameOf(each, map));
  }
  return heat.Text() + places.Text();
}

}  // namespace

uint32_t CellsForText(const TextStyle& style) { return kTextRows * CellsPerRow(style); }

std::string MapAsText(std::string_view pool, const VolumeMap& map, const TextStyle& style) {
  std::string text = MapHeading(pool, map, style) + '\n';
  for (std::span rest(map.cells); !rest.empty();) {
    const size_t count = std::min(rest.size(), CellsPerRow(style));
    text += MapRow(rest.first(count), style);
    rest = rest.subspan(count);
  }
  return text + '\n' + MapLegend(map, style);
}

}  // namespace raidx
