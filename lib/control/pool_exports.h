#pragma once

#include "nbd/exports.h"
#include "pool/pool.h"

namespace raidx {

// A pool's volumes, each under its own name.
class PoolExports final : public Exports {
 public:
  explicit PoolExports(Pool& pool) : pool_(pool) {}

  std::vector<std::string> List() const override { return pool_.VolumeNames(); }

  // NBD's default export has no name. It is deliberately none of the volumes: what a client gets
  // must not change when another volume is made or destroyed.
  Result<std::shared_ptr<Device>> Open(std::string_view name) override {
    if (name.empty()) return Fail(ErrorCode::kNotFound, "give a volume's name as the export name");
    return pool_.OpenVolume(name);
  }

 private:
  Pool& pool_;
};

}  // namespace raidx
