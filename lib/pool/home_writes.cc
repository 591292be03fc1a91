#include "pool/home_writes.h"

#include "io/task_group.h"

namespace raidx {

Task<> HomeWrites::Write(const BundleUpdate& update) {
  TaskGroup writes(members_.loop());
  for (const BlockRun& run : update.runs) {
    if (run.data.empty()) continue;
    const ChunkAddress chunk = update.chunks[run.position].address();
    unflushed_.emplace(chunk.member, update.key, run.position);
    writes.Spawn(members_.Write(chunk, run.first_block, run.data, IoClass::kBackground));
  }
  co_await writes.Join();
}

Task<> HomeWrites::Settle() {
  co_await members_.FlushAll();
  for (const auto& [member, key, position] : std::exchange(unflushed_, {})) {
    if (members_.IsOnline(member)) continue;
    const Bundle* bundle = tables_.Find(key);
    if (bundle != nullptr && position < bundle->chunks.size() &&
        bundle->chunks[position].member == member) {
      tables_.MarkStale(key, position);
    }
  }
}

}  // namespace raidx
