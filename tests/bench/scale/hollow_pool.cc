#include "hollow_pool.h"

#include "pool/create.h"
#include "pool/parts.h"

namespace raidx {

std::vector<Candidate> HollowPool::Candidates() const {
  std::vector<Candidate> all;
  for (const HollowDisk::Medium& medium : media_)
    all.push_back({fmt::format("disk{}", all.size()), std::make_shared<HollowDisk>(loop_, medium)});
  return all;
}

Task<Status> HollowPool::Open(Uuid id, Tunables tunables) {
  OpenOptions options;
  options.candidates = Candidates();
  options.pool_id = id;
  options.tunables = tunables;
  PoolHost& host = *this;
  RAIDX_CO_ASSIGN(pool_, co_await Pool::Open(loop_, random_, host, std::move(options)));
  co_return Ok();
}

Task<Result<Uuid>> HollowPool::CreateFull(VolumeSpec each, uint32_t volumes) {
  PoolSpec spec{.name = "tank"};
  RAIDX_CO_ASSIGN(const CreatedPool created,
                  co_await CreatePool(loop_, random_, std::move(spec), Candidates()));
  RAIDX_CO_TRY(co_await Open(created.id));
  for (uint32_t i = 0; i < volumes; ++i) {
    each.name = fmt::format("v{}", i);
    RAIDX_CO_TRY(co_await pool_->CreateVolume(each));
    RAIDX_CO_TRY(co_await MakeBundles(each.name));
  }
  RAIDX_CO_TRY(co_await WriteChecksums());
  RAIDX_CO_TRY(co_await pool_->Close());
  pool_.reset();
  co_return created.id;
}

// Each bundle is placed as a write would place it, and is marked as written before it is saved.
Task<Status> HollowPool::MakeBundles(std::string name) {
  PoolParts& parts = pool_->parts();
  Volume& volume = *parts.core.tables.Find(name);
  for (uint64_t offset = 0; offset < volume.entry.size_bytes;) {
    RAIDX_CO_TRY(co_await parts.writes.claims().Claim(*volume.front, offset));
    Bundle& bundle = volume.table.bundles().rbegin()->second;
    for (ChunkRef& chunk : bundle.chunks) chunk.blank = false;
    offset += bundle.shape.k * parts.core.geometry.chunk_bytes;
  }
  co_return co_await parts.checkpointer.Run();
}

// Of all that lies below each member's first free chunk.
Task<Status> HollowPool::WriteChecksums() {
  constexpr uint64_t kPagesAtOnce = 8192;
  Core& core = pool_->parts().core;
  const Lock::Guard guard = co_await pool_->parts().checkpointer.lock().Exclusive();
  for (const auto& [id, account] : core.space.accounts()) {
    const uint64_t blocks =
        account.map.NextFree().value_or(account.map.size()) * core.geometry.blocks_per_chunk();
    const uint64_t pages = DivideUp(blocks * sizeof(Slot), kBlockBytes);
    for (uint32_t page = 0; page < pages;) {
      std::vector<PageImage> images;
      for (; page < pages && images.size() < kPagesAtOnce; ++page)
        images.push_back({{ChecksumFileOf(id), page}, HollowDisk::ChecksumsOfFilling()});
      RAIDX_CO_ASSIGN(const PageStore::Staged staged, co_await core.store.Stage(images));
      co_await core.store.Write(staged);
      core.store.Release(staged);
    }
  }
  co_return Ok();
}

}  // namespace raidx
