#pragma once

#include "upkeep/job.h"

namespace raidx {

// Reads everything that was written, and mends what is bad: labels and roots, the metadata and the
// journal, and then every bundle. How far it has come is kept in the catalog.
class ScrubJob final : public Job {
 public:
  explicit ScrubJob(PoolParts& parts);

  // The next checkpoint records it.
  void Start();

  std::string_view kind() const override { return "scrub"; }
  bool IsDue() const override { return progress_.has_value(); }
  std::optional<Need> Wants(const Volume& volume, const LookupTable::Entry& entry) const override;
  Task<> Begin() override;
  Task<Outcome> Do(Item item) override;
  void Reached(const Item& item) override;
  Task<std::string> End(uint64_t items_left, uint64_t bytes_left) override;

  // What an earlier run of the daemon has done of it.
  uint64_t DoneBefore() const;

 private:
  struct Progress {
    bool system_done = false;
    BundleKey next;
  };
  friend void Fields(auto& codec, Like<Progress> auto& progress) {
    codec(progress.system_done, progress.next);
  }

  void Save();

  std::optional<Progress> progress_;
  PageStore::MendCursor cursor_;
};

}  // namespace raidx
