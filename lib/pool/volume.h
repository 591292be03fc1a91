#pragma once

// The pool keeps *layers*, each with a lookup table of its own. Where a layer has no bundle and has
// not been cleared, it shows its parent. So every bundle is in one table, and a job meets it once.
//
//   volume    A layer with a plain name, and no children.
//   snapshot  A layer named VOLUME@NAME. Taking it gives the volume a new, empty layer on top.
//   nameless  What is left of either once it is destroyed. Others may still see parts of it.
//
// A volume writes in place to its own layer, and to the nameless ones that only it stands on. For
// any other address it first gets a new bundle, whose blocks are *inherited* until they are written
// or filled in.

#include <algorithm>
#include <list>
#include <map>
#include <memory>
#include <set>

#include "base/histogram.h"
#include "catalog/catalog.h"
#include "layout/lookup_table.h"
#include "layout/range_set.h"
#include "layout/space.h"
#include "layout/streams.h"
#include "layout/volume_spec.h"
#include "pool/extent_map.h"
#include "pool/layer_index.h"

namespace raidx {

// What clients hold of a volume or snapshot. It moves on with the volume to each new layer.
struct Front {
  Volume* layer = nullptr;
  uint32_t clients = 0;
  Streams<16> streams;
  LatencyLog read_latency;
  LatencyLog write_latency;
  LatencyLog flush_latency;
};

// The layers that descend from one root.
struct Family {
  Volume* root = nullptr;
  LayerIndex index;  // Of all but the root, which mostly holds most.
};

// A layer of any kind.
struct Volume {
  Volume(VolumeEntry stored, uint64_t chunk_bytes) : entry(std::move(stored)), table(chunk_bytes) {}
  Volume(const Volume&) = delete;
  Volume& operator=(const Volume&) = delete;

  VolumeId id() const { return entry.id; }
  bool is_snapshot() const { return NamesSnapshot(entry.name); }
  bool is_writable() const { return !entry.name.empty() && !is_snapshot(); }
  // Nobody will look at it again but through its children.
  bool is_dead() const { return entry.name.empty() && !sealed; }
  bool IsAncestorOf(const Volume& other) const {
    return place < other.place && other.place <= last_place;
  }
  // Null if the bundle has none.
  const Remnants* RemnantsOf(uint64_t start) const {
    const auto found = remnants.find(start);
    return found == remnants.end() ? nullptr : &found->second;
  }

  VolumeEntry entry;
  LookupTable table;
  std::map<uint64_t, Remnants> remnants;  // By the start of their bundle.
  // Writes that no member could take, each within one block. They lie over what the members hold,
  // and under the write buffer.
  ExtentMap stranded;
  // Blocks that are known to be unreadable although their members are there; or more than those.
  RangeSet lost;
  // Data chunks that it shows, its own or not. It is not kept up for a dead layer.
  uint64_t written_chunks = 0;
  Space::Promises promised;

  Volume* parent = nullptr;
  std::vector<Volume*> children;
  std::shared_ptr<Family> family;
  uint32_t place = 0;        // In a walk of the family that takes parents first,
  uint32_t last_place = 0;   // and that of its last descendant.
  Volume* writer = nullptr;  // The volume that writes to it in place, if there is one.
  // It is about to get its name, or has lost it and a crash may bring that back.
  bool sealed = false;
  RangeSet suspect;  // Of a dead layer: where bundles may be unseen, or belong elsewhere.
  uint32_t pins = 0;

  std::unique_ptr<Front> front = std::make_unique<Front>(this);
  bool served = true;
  std::optional<uint64_t> served_bytes;  // Its size to clients, while it is growing.
  // Bundles that are gone from the table but not yet from the write buffer.
  std::set<uint64_t> vanishing;

  // A range that is being reshaped or scrubbed, and is not destaged meanwhile.
  struct Hold {
    ByteRange range;
    bool stops_destage = true;
    bool stops_writes = false;
  };
  std::list<Hold> holds;
  bool IsHeld(ByteRange range, bool Hold::* how = nullptr) const {
    return std::ranges::any_of(holds, [&](const Hold& hold) {
      return (how == nullptr || hold.*how) && hold.range.Overlaps(range);
    });
  }
};

// Keeps a layer in memory, though not its bundles in it.
class LayerPin {
 public:
  explicit LayerPin(Volume& layer) : layer_(layer) { ++layer_.pins; }
  LayerPin(const LayerPin&) = delete;
  LayerPin& operator=(const LayerPin&) = delete;
  ~LayerPin() { --layer_.pins; }

 private:
  Volume& layer_;
};

}  // namespace raidx
