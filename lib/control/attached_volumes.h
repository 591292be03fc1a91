#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "control/run_note.h"
#include "nbd/exports.h"
#include "nbd/kernel_device.h"

namespace raidx {

// The daemon's side of run_note.h, for one opening.
class AttachedVolumes {
 public:
  struct Start {
    HistoryMark found_at;
    uint64_t epoch_id = 0;
    bool ordinary = true;  // Neither forced nor read-only.
    bool buffers_writes = true;
  };

  AttachedVolumes(Places places, std::string pool, Exports& exports,
                  std::string sys_block = kSysBlock);

  // Before anything listens.
  Status Begin(const Start& start);
  // A client of the volume or snapshot if that is attached, and otherwise null. It stands in for
  // the kernel, which may not be connected, in a request that needs there to be no clients.
  Result<std::shared_ptr<Device>> Hold(std::string_view name);
  // Before the write buffer is turned on.
  Status NoteBuffering();

  // Says whether there is a keeper to hear of it.
  bool AnnounceStop();
  // After the pool is closed; with the last root if all went well.
  void End(std::optional<HistoryMark> closed_at);

 private:
  std::vector<std::string> AttachedIn(uint64_t series) const;
  Status Save() const;

  Places places_;
  std::string pool_;
  Exports& exports_;
  std::string sys_block_;
  RunNote note_;
};

}  // namespace raidx
