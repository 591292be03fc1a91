// The metadata store: its leaves, which are the catalog and the checksums, and the tree above them.

#include <algorithm>

#include "catalog/catalog.h"
#include "fuzz/specimen.h"
#include "fuzz/targets.h"
#include "pool/write_buffer.h"

namespace raidx::fuzz {
namespace {

struct OpenStore {
  explicit OpenStore(Specimen& specimen)
      : members(specimen.Connect()), area(members, specimen.root().system.store), store(area) {
    specimen.loop().Run(store.Load(specimen.root().store_top)).value();
  }

  void Commit(Specimen& specimen, const std::vector<PageImage>& images) {
    const PageStore::Staged staged = specimen.loop().Run(store.Stage(images)).value();
    specimen.loop().Run(store.Write(staged));
    specimen.SetStoreTop(staged.top);
  }

  Members members;
  Area area;
  PageStore store;
};

// An input is a file, an index, a length, that many bytes for the start of the page, and the rest
// for its end. SQLite keeps a page's free space between, where a change would be wasted.
std::vector<Input> PageSeeds() {
  Specimen specimen;
  OpenStore open(specimen);
  std::vector<Input> seeds;
  for (uint8_t file = 0; file <= Specimen::kDisks; ++file) {
    for (uint8_t index = 0; open.store.Contains({FileId{file}, index}); ++index) {
      const Buffer page = specimen.loop().Run(open.store.Read({FileId{file}, index})).value();
      const std::string_view text = TextOf(page.bytes());
      const size_t gap = std::min(text.find(std::string(64, '\0')), text.size());
      const size_t tail = std::min(text.find_first_not_of('\0', gap), text.size());
      Encoder head;
      head(file, index, static_cast<uint16_t>(gap));
      seeds.push_back(Concatenate(head.bytes(), text.substr(0, gap), text.substr(tail)));
    }
  }
  return seeds;
}

void RunPage(ByteView input) {
  Decoder decoder(input);
  uint8_t file = 0;
  uint8_t index = 0;
  uint16_t start_bytes = 0;
  decoder(file, index, start_bytes);
  const ByteView start = decoder.GetBytes(start_bytes);
  const ByteView end = decoder.rest();
  if (!decoder.ok() || start.size() + end.size() > kBlockBytes) return;
  const Buffer page = Buffer::Zeroed(kBlockBytes);
  std::ranges::copy(start, page.data());
  std::ranges::copy(end, page.bytes().last(end.size()).begin());

  Specimen specimen;
  OpenStore(specimen).Commit(specimen, {{{FileId{file}, index}, page}});
  specimen.Exercise();
}

// An input is one row for the catalog: a byte for its table, and then its columns.
enum class CatalogTable : uint8_t { kVolumes, kBundles, kHeat, kNotes };

void VolumeColumns(auto& codec, auto& volume, auto& cleared) {
  codec(volume.id, volume.name, volume.size_bytes, volume.thin, volume.scheme.redundancy,
        volume.scheme.tolerate, volume.scheme.width, volume.zones, volume.affinity, volume.parent,
        volume.taken_s, cleared);
}

template <class... T>
Input RowOf(CatalogTable table, const T&... columns) {
  Encoder encoder;
  encoder(table, columns...);
  return encoder.Take();
}

std::vector<Input> CatalogSeeds() {
  Specimen specimen;
  OpenStore open(specimen);
  const auto catalog = specimen.loop().Run(Catalog::Open(specimen.loop(), open.store)).value();
  const auto note = [](const std::string& name, const auto&... fields) {
    return RowOf(CatalogTable::kNotes, name, fields...);
  };
  const ByteRange range{kBlockBytes, 2};
  const Pin pin{{VolumeId{1}, 0}, 32 * kKiB, 1, {{2, {range}}}};
  std::vector<Input> seeds = {
      RowOf(CatalogTable::kHeat, VolumeId{1}, uint64_t{0}, uint64_t{3}, UINT64_MAX),
      note("pins", std::vector{pin}),
      note("lost", 1U, VolumeId{1}, ByteRange{0, kBlockBytes}),
      note("stranded", 1U, VolumeId{1}, WriteKind::kData, range, Input(2)),
      note("job.scrub", std::array<uint64_t, 4>{}),
  };
  const Catalog::Visitor visitor{
      .member = [](MemberId, const MemberCounters&) { return true; },
      .volume =
          [&](const VolumeEntry& volume) {
            Encoder encoder;
            encoder(CatalogTable::kVolumes);
            const std::vector<ByteRange> cleared = volume.cleared.ranges();
            VolumeColumns(encoder, volume, cleared);
            seeds.push_back(encoder.Take());
            return true;
          },
      .bundle =
          [&](BundleKey key, const Bundle& bundle, const Remnants& remnants) {
            seeds.push_back(
                RowOf(CatalogTable::kBundles, key, bundle.shape, bundle.chunks, remnants));
            return true;
          },
      .heat = [](HeatMap::PageKey, const HeatMap::Page&) {},
      .note =
          [&](std::string_view name, ByteView value) {
            seeds.push_back(Concatenate(note(std::string(name)), value));
            return true;
          },
  };
  catalog->Visit(visitor).value();
  return seeds;
}

void PutRow(Decoder row, Catalog& catalog) {
  CatalogTable table{};
  row(table);
  if (table == CatalogTable::kVolumes) {
    VolumeEntry volume;
    std::vector<ByteRange> cleared;
    VolumeColumns(row, volume, cleared);
    for (const ByteRange range : cleared) volume.cleared.Add(range);
    if (!row.rest().empty()) volume.converting_from = row.rest().front();
    catalog.PutVolume(volume);
  } else if (table == CatalogTable::kBundles) {
    BundleKey key;
    Bundle bundle;
    Remnants remnants;
    row(key, bundle.shape, bundle.chunks, remnants);
    catalog.PutBundle(key, bundle, remnants);
  } else if (table == CatalogTable::kHeat) {
    HeatMap::PageKey key;
    HeatMap::Page page;
    row(key.volume, key.number, page);
    catalog.PutHeat(key, page);
  } else {
    std::string name;
    row(name);
    catalog.PutNote(name, row.rest());
  }
}

void RunCatalog(ByteView input) {
  Specimen specimen;
  {
    OpenStore open(specimen);
    const auto catalog = specimen.loop().Run(Catalog::Open(specimen.loop(), open.store)).value();
    catalog->Begin();
    PutRow(Decoder(input), *catalog);
    const Result<std::vector<PageImage>> images = catalog->Commit();
    if (!images) return;
    open.Commit(specimen, *images);
  }
  specimen.Exercise();
}

// An input is a list of changes to the pointers in the tree. Each is made in the page that is
// reached from the top by the first `depth` slots of `path`.
struct Repointing {
  uint8_t depth = 0;
  std::array<uint8_t, 3> path{};
  uint16_t slot = 0;
  uint32_t target = 0;
};

void Fields(auto& codec, Like<Repointing> auto& change) {
  codec(change.depth, change.path, change.slot, change.target);
}

std::vector<Input> TreeSeeds() {
  std::vector<Input> seeds;
  for (uint8_t depth = 0; depth <= 3; ++depth)
    seeds.push_back(Encode(Repointing{depth, {}, 300, 0}));
  return seeds;
}

Buffer PageAt(Specimen& specimen, const Area& area, uint32_t number) {
  if (number >= area.size_bytes() / kBlockBytes) return Buffer::Zeroed(kBlockBytes);
  return Buffer::CopyOf(
      specimen.loop().Run(area.Read(0, number * kBlockBytes, kBlockBytes))->bytes());
}

// Gives the checksum of the page `number` afterwards.
uint32_t Repoint(Specimen& specimen, const Area& area, uint32_t number, ByteView path,
                 const Repointing& change) {
  const Buffer page = PageAt(specimen, area, number);
  uint8_t* pointer = page.data() + (path.empty() ? change.slot % 512 : path.front()) * 8;
  if (path.empty()) Store<std::endian::little>(pointer, change.target);
  const auto child = Load<std::endian::little, uint32_t>(pointer);
  Store<std::endian::little>(
      pointer + 4, path.empty() ? ContentChecksum(PageAt(specimen, area, child).bytes())
                                : Repoint(specimen, area, child, path.subspan(1), change));
  if (number < area.size_bytes() / kBlockBytes) {
    specimen.loop().Run(area.Write(number * kBlockBytes, Rope(page), IoClass::kClient));
  }
  return ContentChecksum(page.bytes());
}

void RunTree(ByteView input) {
  Specimen specimen;
  {
    const OpenStore open(specimen);
    PagePointer top = specimen.root().store_top;
    Decoder decoder(input.first(std::min<size_t>(input.size(), 100)));
    Repointing change;
    for (decoder(change); decoder.ok(); decoder(change)) {
      const ByteView path = ByteView(change.path).first(change.depth % 4);
      top.checksum = Repoint(specimen, open.area, top.page, path, change);
    }
    specimen.SetStoreTop(top);
  }
  specimen.Exercise();
}

}  // namespace

Target CatalogRows() { return {CatalogSeeds, RunCatalog}; }
Target Pages() { return {PageSeeds, RunPage}; }
Target Trees() { return {TreeSeeds, RunTree}; }

}  // namespace raidx::fuzz
