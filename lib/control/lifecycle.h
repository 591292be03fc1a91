#pragma once

// What raidxctl does to a pool that has no daemon. Each refuses a pool that is running.

#include <string>
#include <vector>

#include "control/dialogue.h"
#include "control/locators.h"
#include "control/places.h"
#include "io/uring_loop.h"
#include "pool/create.h"

namespace raidx {

struct Host {
  UringLoop& loop;
  const Places& places;
  Dialogue& dialogue;
};

// Makes the pool and its file. It writes to no device until every check has passed. `force` allows
// devices that hold something, once that is confirmed.
Task<Status> SetUpPool(Host host, PoolSpec spec, std::vector<std::string> locators, bool force);

enum class Search : uint8_t {
  kNamed,  // The user chose the devices, and hears why any is left out.
  kScan,   // Most have nothing to do with the pool.
};

// Writes the pool's file from the labels among `locators`, and returns the members found. A file
// that the same pool has already keeps its witness, its settings and its other members.
Task<Result<Locators>> ImportPool(Host host, std::string pool, std::vector<std::string> locators,
                                  Search search);

// Once it is confirmed, erases the labels that are this pool's and removes its file.
Task<Status> DestroyPool(Host host, std::string pool);

}  // namespace raidx
