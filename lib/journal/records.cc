#include "journal/records.h"

#include <algorithm>

namespace raidx {
namespace {

enum class RecordType : uint8_t {
  kLoggedWrites = 1,
  kBundleUpdate = 2,
  kReshaped = 3,
  kLayered = 4,
  kHanded = 5
};

// Whole blocks go to the payload, where they need no copy; other data goes among the fields.
bool GoesToPayload(const Write& write) {
  return (write.range.offset | write.range.length) % kBlockBytes == 0;
}

class RecordWriter {
 public:
  explicit RecordWriter(RecordType type) { fields(type); }

  void Put(const std::vector<Write>& writes) {
    fields(static_cast<uint32_t>(writes.size()));
    for (const Write& write : writes) {
      fields(write.sequence, write.kind, write.range);
      if (write.kind != WriteKind::kData) continue;
      if (GoesToPayload(write)) {
        payload.Append(write.data);
      } else {
        fields.PutBytes(write.data.bytes());
      }
    }
  }

  void Put(const BundleUpdate& update) {
    fields(update.key, update.shape, update.chunks, update.cover, update.remnants,
           static_cast<uint32_t>(update.runs.size()));
    for (const BlockRun& run : update.runs) {
      fields(run.position, run.first_block, run.slots, !run.data.empty());
      payload.Append(run.data);
    }
    Put(update.stranded);
  }

  Record Take() { return {fields.Take(), std::move(payload)}; }

  Encoder fields;
  Rope payload;
};

class RecordReader {
 public:
  RecordReader(const Record& record, RecordType expected)
      : fields(record.fields), payload_(record.payload.Flatten()) {
    RecordType type{};
    fields(type);
    ok_ = type == expected;
  }

  bool ok() const { return ok_ && fields.ok(); }
  bool done() const { return ok() && fields.rest().empty() && payload_.empty(); }

  Buffer TakePayload(uint64_t size) {
    ok_ = ok_ && size <= payload_.size();
    if (!ok_) return {};
    Buffer taken = payload_.Slice(0, size);
    payload_ = payload_.Slice(size, payload_.size() - size);
    return taken;
  }

  // The data is copied, so that a write which lives on does not keep its whole frame in memory.
  std::vector<Write> GetWrites() {
    std::vector<Write> writes;
    for (uint32_t left = GetCount(); left > 0 && ok(); --left) {
      Write& write = writes.emplace_back();
      fields(write.sequence, write.kind, write.range);
      ok_ = ok_ && write.kind <= WriteKind::kZero && write.range.offset < write.range.end() &&
            write.sequence < kCounterLimit;
      if (write.kind != WriteKind::kData) continue;
      const ByteView bytes = GoesToPayload(write) ? TakePayload(write.range.length).bytes()
                                                  : fields.GetBytes(write.range.length);
      write.data = Buffer::AllocateFor(write.range.offset, bytes.size());
      CopyBytes(bytes, write.data.data());
    }
    return writes;
  }

  BundleUpdate GetUpdate() {
    BundleUpdate update;
    fields(update.key, update.shape, update.chunks, update.cover, update.remnants);
    ok_ = ok_ && update.cover.sequence < kCounterLimit;
    for (uint32_t left = GetCount(); left > 0 && ok(); --left) {
      BlockRun& run = update.runs.emplace_back();
      bool in_place = false;
      fields(run.position, run.first_block, run.slots, in_place);
      if (in_place) run.data = Rope(TakePayload(run.slots.size() * kBlockBytes));
    }
    update.stranded = GetWrites();
    return update;
  }

  uint32_t GetCount() {
    uint32_t count = 0;
    fields(count);
    return count;
  }

  Decoder fields;

 private:
  Buffer payload_;
  bool ok_;
};

}  // namespace

Write Write::Clip(ByteRange within) const {
  const uint64_t first = std::max(range.offset, within.offset);
  const uint64_t length = std::min(range.end(), within.end()) - first;
  return {sequence,
          kind,
          {first, length},
          kind == WriteKind::kData ? data.Slice(first - range.offset, length) : Buffer()};
}

Record EncodeRecord(const LoggedWrites& logged) {
  RecordWriter writer(RecordType::kLoggedWrites);
  writer.fields(logged.volume);
  writer.Put(logged.writes);
  return writer.Take();
}

Record EncodeRecord(const BundleUpdate& update) {
  RecordWriter writer(RecordType::kBundleUpdate);
  writer.Put(update);
  return writer.Take();
}

Record EncodeRecord(const Reshaped& reshaped) {
  RecordWriter writer(RecordType::kReshaped);
  writer.fields(reshaped.volume, reshaped.range, static_cast<uint32_t>(reshaped.bundles.size()));
  for (const BundleUpdate& update : reshaped.bundles) writer.Put(update);
  return writer.Take();
}

Record EncodeRecord(const Layered& layered) {
  RecordWriter writer(RecordType::kLayered);
  writer.fields(layered.steps);
  return writer.Take();
}

Record EncodeRecord(const Handed& handed) {
  RecordWriter writer(RecordType::kHanded);
  writer.fields(handed.from, handed.steps);
  return writer.Take();
}

std::optional<Layered> DecodeLayered(const Record& record) {
  RecordReader reader(record, RecordType::kLayered);
  Layered layered;
  if (reader.ok()) reader.fields(layered.steps);
  if (!reader.done()) return {};
  return layered;
}

std::optional<Handed> DecodeHanded(const Record& record) {
  RecordReader reader(record, RecordType::kHanded);
  Handed handed;
  if (reader.ok()) reader.fields(handed.from, handed.steps);
  if (!reader.done()) return {};
  return handed;
}

std::optional<LoggedWrites> DecodeLoggedWrites(const Record& record) {
  RecordReader reader(record, RecordType::kLoggedWrites);
  LoggedWrites logged;
  reader.fields(logged.volume);
  logged.writes = reader.GetWrites();
  if (!reader.done()) return {};
  return logged;
}

std::optional<BundleUpdate> DecodeBundleUpdate(const Record& record) {
  RecordReader reader(record, RecordType::kBundleUpdate);
  if (!reader.ok()) return {};
  BundleUpdate update = reader.GetUpdate();
  if (!reader.done()) return {};
  return update;
}

std::optional<Reshaped> DecodeReshaped(const Record& record) {
  RecordReader reader(record, RecordType::kReshaped);
  Reshaped reshaped;
  reader.fields(reshaped.volume, reshaped.range);
  for (uint32_t left = reader.GetCount(); left > 0 && reader.ok(); --left) {
    reshaped.bundles.push_back(reader.GetUpdate());
  }
  if (!reader.done()) return {};
  return reshaped;
}

}  // namespace raidx
