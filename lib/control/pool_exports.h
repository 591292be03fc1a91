#pragma once

#include "nbd/exports.h"
#include "pool/pool.h"

namespace raidx {

// A pool's volumes and snapshots, each under its own name.
class PoolExports final : public Exports {
 public:
  explicit PoolExports(Pool& pool) : pool_(pool) {}

  std::vector<std::string> List() const override { return pool_.VolumeNames(); }
  bool MayBeDefault(std::string_view name) const override { return !NamesSnapshot(name); }

  Result<std::shared_ptr<Device>> Open(std::string_view name) override {
    return pool_.OpenVolume(name);
  }

 private:
  Pool& pool_;
};

}  // namespace raidx
