#include "pool/lineage.h"

#include <algorithm>
#include <bit>

namespace raidx {
namespace {

uint64_t OwnRunEnd(const Volume& layer, uint64_t offset) {
  const LookupTable::Entry* entry = layer.table.Find(offset);
  uint64_t end = entry != nullptr ? layer.table.RangeOf(*entry).end()
                                  : layer.table.GapAt(offset, {0, UINT64_MAX}).end();
  if (const std::optional<ByteRange> cleared = layer.entry.cleared.From(offset))
    end = std::min(end, cleared->offset > offset ? cleared->offset : cleared->end());
  return end;
}

// Of the ancestors that have a bundle there or have cleared it, but for the root.
Volume* NearestBelow(const Volume& top, uint64_t offset) {
  const std::span<Volume* const> layers = top.family->index.At(offset);
  for (auto next = std::ranges::upper_bound(layers, top.entry.parent, {}, &Volume::id);
       next != layers.begin();) {
    if ((*--next)->IsAncestorOf(top)) return *next;
  }
  return nullptr;
}

// Of the chunks from `start` on that are in `seen`, those that `layer` lets through.
uint32_t LetThrough(const Volume& layer, uint64_t start, uint32_t seen,
                    std::vector<BundleKey>& unfilled) {
  for (uint32_t rest = seen; rest != 0; rest &= rest - 1) {
    const int position = std::countr_zero(rest);
    const uint64_t offset = start + static_cast<uint64_t>(position) * layer.table.chunk_bytes();
    const LookupTable::Entry* own = layer.table.Find(offset);
    const bool cleared = layer.entry.cleared.Contains(offset);
    if (own != nullptr || cleared) seen &= ~(1U << position);
    if (own == nullptr || cleared) continue;
    const BundleKey key{layer.id(), own->first};
    if (own->second.chunks[layer.table.PositionOf(*own, offset)].inherits &&
        (unfilled.empty() || unfilled.back() != key))
      unfilled.push_back(key);
  }
  return seen;
}

}  // namespace

Source Resolve(const Volume& top, uint64_t offset) {
  const LookupTable::Entry* entry = top.table.Find(offset);
  return entry != nullptr ? Source{top.front->layer, entry} : ResolveBelow(top, offset);
}

Source ResolveBelow(const Volume& top, uint64_t offset) {
  if (top.parent == nullptr || top.entry.cleared.Contains(offset)) return {};
  Volume* below = NearestBelow(top, offset);
  if (below == nullptr) below = top.family->root;
  const LookupTable::Entry* entry = below->table.Find(offset);
  return entry != nullptr ? Source{below, entry} : Source();
}

uint64_t RunEnd(const Volume& top, uint64_t offset) {
  uint64_t end = OwnRunEnd(*top.family->root, offset);
  if (top.parent == nullptr) return end;
  end = std::min(end, top.family->index.RunEnd(offset));
  // The index does not tell a layer's bundles from each other, or from what it has cleared.
  const Volume* below = NearestBelow(top, offset);
  return std::min(
      {end, OwnRunEnd(top, offset), below != nullptr ? OwnRunEnd(*below, offset) : end});
}

bool ShowsAny(const Volume& top, ByteRange range) {
  for (uint64_t offset = range.offset; offset < range.end(); offset = RunEnd(top, offset)) {
    if (Resolve(top, offset)) return true;
  }
  return false;
}

Viewers ViewersOf(const Volume& layer, const LookupTable::Entry& entry) {
  const uint32_t all = UINT32_MAX >> (32 - entry.second.shape.k);
  Viewers viewers;
  std::vector<std::pair<Volume*, uint32_t>> open = {{layer.front->layer, all}};
  while (!open.empty() && viewers.count < 2) {
    auto [next, seen] = open.back();
    open.pop_back();
    if (next != &layer) seen = LetThrough(*next, entry.first, seen, viewers.unfilled);
    if (seen == 0) continue;
    if (!next->is_dead() && viewers.count++ == 0) {
      viewers.first = next;
      viewers.whole = seen == all;
    }
    for (Volume* child : next->children) open.emplace_back(child, seen);
  }
  return viewers;
}

std::vector<Volume*> LayersOf(const Family& family) {
  std::vector<Volume*> layers;
  for (std::vector<Volume*> open = {family.root}; !open.empty();) {
    Volume* next = layers.emplace_back(open.back());
    open.pop_back();
    open.insert(open.end(), next->children.rbegin(), next->children.rend());
  }
  return layers;
}

std::string_view VolumeNameOf(const Volume& layer) { return VolumeIn(layer.entry.name); }

std::string LabelOf(const Volume& layer) {
  const Volume* named = &layer;
  while (named->entry.name.empty() && !named->children.empty()) named = named->children.back();
  return named->entry.name.empty() ? "(destroyed)" : named->entry.name;
}

}  // namespace raidx
