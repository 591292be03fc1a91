#include "pool/home_writes.h"

#include "io/task_group.h"

namespace raidx {

Task<> HomeWrites::Write(const BundleUpdate& update) {
  TaskGroup writes(members_.loop());
  for (const BlockRun& run : update.runs) {
    if (run.data.empty()) continue;
    const ChunkAddress chunk = update.chunks[run.position].address();
    unflushed_.try_emplace(chunk, members_.SessionOf(chunk.member));
    writes.Spawn(members_.Write(chunk, run.first_block, run.data, IoClass::kBackground));
  }
  co_await writes.Join();
}

Task<> HomeWrites::Settle() {
  co_await members_.FlushAll();
  std::erase_if(unflushed_, [&](const auto& write) {
    return write.second != 0 && write.second == members_.SessionOf(write.first.member);
  });
  if (!unflushed_.empty())
    tables_.MarkStale([&](ChunkAddress chunk) { return unflushed_.contains(chunk); });
  unflushed_.clear();
}

}  // namespace raidx
