#include "pool/walk.h"

namespace raidx {

Task<> WalkBundles(Core& core, const BundleVisitor& visit, std::optional<VolumeId> only) {
  constexpr uint64_t kBundlesBetweenYields = 2048;
  const Tables::Volumes& volumes = core.tables.volumes();
  for (BundleKey next{only.value_or(VolumeId())};;) {
    const auto volume = volumes.lower_bound(next.volume);
    if (volume == volumes.end() || (only && volume->first != *only)) break;
    const LookupTable::Bundles& bundles = volume->second.table.bundles();
    auto entry = bundles.lower_bound(volume->first == next.volume ? next.start : 0);
    for (uint64_t i = 0; i < kBundlesBetweenYields && entry != bundles.end(); ++i, ++entry) {
      visit(volume->second, *entry);
    }
    next = entry != bundles.end() ? BundleKey{volume->first, entry->first}
                                  : BundleKey{VolumeId{Raw(volume->first) + 1}, 0};
    co_await core.loop.Yield();
  }
}

}  // namespace raidx
