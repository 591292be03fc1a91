#include "pool/comparison.h"

#include <algorithm>

#include "base/text.h"
#include "pool/walk.h"

namespace raidx {

// Checksums could narrow it down to blocks, but would miss one change in four billion, and a
// backup has that many blocks.
Result<std::vector<ChangeExtent>> Compare(const Volume& before, const Volume& after,
                                          ByteRange range) {
  constexpr size_t kMostRuns = 8192;
  if (before.family != after.family) {
    return Fail(ErrorCode::kInvalid,
                "{} and {} have no history in common, so they cannot be compared",
                Quoted(before.entry.name), Quoted(after.entry.name));
  }
  const uint64_t old_end = before.entry.size_bytes;
  std::vector<ChangeExtent> extents;
  uint64_t offset = range.offset;
  for (size_t runs = 0; offset < range.end() && runs < kMostRuns; ++runs) {
    uint64_t end = std::min({RunEnd(before, offset), RunEnd(after, offset), range.end()});
    if (offset < old_end) end = std::min(end, old_end);
    const Volume* old = offset < old_end ? Resolve(before, offset).layer : nullptr;
    const bool changed = old != Resolve(after, offset).layer;
    if (extents.empty() || extents.back().changed != changed) extents.push_back({0, changed});
    extents.back().length_bytes += end - offset;
    offset = end;
  }
  return extents;
}

std::vector<std::string> BaselinesOf(const Volume& layer) {
  std::vector<std::string> names;
  for (const Volume* other : LayersOf(*layer.family)) {
    if (other == &layer || !other->is_snapshot() || !other->served) continue;
    const std::string& name = other->entry.name;
    if (VolumeNameOf(*other) == VolumeNameOf(layer)) {
      names.emplace_back(SnapshotIn(name));
    } else if (other->IsAncestorOf(layer)) {
      names.push_back(name);
    }
  }
  return names;
}

Task<std::vector<SpaceReport>> MeasureSpace(Core& core) {
  const uint64_t chunk_bytes = core.geometry.chunk_bytes;
  std::map<std::string, SpaceReport> found;
  const BundleVisitor count = [&](const Volume& layer, const LookupTable::Entry& entry) {
    const Viewers viewers = ViewersOf(layer, entry);
    if (viewers.count != 1) return;
    SpaceReport& report = found[viewers.first->entry.name];
    for (size_t position = 0; position < entry.second.chunks.size(); ++position) {
      const ChunkRef& chunk = entry.second.chunks[position];
      if (position < entry.second.shape.k && chunk.holds_data())
        report.exclusive_bytes += chunk_bytes;
      if (chunk.placed()) report.exclusive_member_bytes += chunk_bytes;
    }
  };
  co_await WalkBundles(core, count);

  std::vector<SpaceReport> reports;
  for (const auto& [id, layer] : core.tables.volumes()) {
    if (layer.entry.name.empty()) continue;
    SpaceReport& report = reports.emplace_back(found[layer.entry.name]);
    report.name = layer.entry.name;
    report.exclusive_bytes = std::min(report.exclusive_bytes, layer.entry.size_bytes);
    for (const auto& [shape, bundles] : layer.promised)
      report.reserved_member_bytes += bundles * shape.width() * chunk_bytes;
  }
  co_return reports;
}

}  // namespace raidx
