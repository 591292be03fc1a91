#pragma once

#include <memory>
#include <optional>

#include "control/pool_file.h"
#include "election/election.h"

namespace raidx {

// What POOL.toml says of members and witness is true only of this head's last turn. With an
// election, the owner keeps those lines in etcd for whichever head comes next.
// It lasts for one turn as the owner, and is settled before it is destroyed.
class SharedRecord {
 public:
  // For a head that has just won. Of `file`, it takes the members if etcd has no record yet.
  static Result<std::unique_ptr<SharedRecord>> Read(Loop& loop, Election& election,
                                                    const PoolFile& file);

  const Locators& locators() const { return record_.locators(); }
  const std::optional<Witness>& witness() const { return record_.witness(); }

  Task<Status> Keep(Witness witness);
  // Starts to write them. They also go with the next witness, which is what a new member waits for.
  Status NoteLocators(const Locators& locators);
  Task<> Settle() { return writes_.Join(); }

 private:
  SharedRecord(Loop& loop, Election& election, PoolFile record)
      : election_(election), record_(std::move(record)), writes_(loop) {}

  Task<> WriteLocators();

  Election& election_;
  PoolFile record_;
  TaskGroup writes_;
};

}  // namespace raidx
