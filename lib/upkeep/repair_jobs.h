#pragma once

#include "upkeep/job.h"

namespace raidx {

// Restores redundancy: rebuilds the chunks of members that are written off, into the free space of
// all the others, and brings stale chunks up to date. The most endangered bundles go first.
class RebuildJob final : public Job {
 public:
  using Job::Job;

  std::string_view kind() const override { return "rebuild"; }
  std::string Subject() const override;
  bool IsDue() const override { return !Subject().empty(); }
  std::optional<Need> Wants(const Volume& volume, const LookupTable::Entry& entry) const override;
  Task<Outcome> Do(Item item) override;
  Task<std::string> End(uint64_t items_left, uint64_t bytes_left) override;
};

// Empties members that are leaving, and then lets them go.
class DrainJob final : public Job {
 public:
  using Job::Job;

  std::string_view kind() const override { return "drain"; }
  std::string Subject() const override;
  bool IsDue() const override { return !Subject().empty(); }
  std::optional<Need> Wants(const Volume& volume, const LookupTable::Entry& entry) const override;
  Task<Outcome> Do(Item item) override;
  Task<std::string> End(uint64_t items_left, uint64_t bytes_left) override;
};

}  // namespace raidx
