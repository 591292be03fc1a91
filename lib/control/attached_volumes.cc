#include "control/attached_volumes.h"

#include <algorithm>

#include "base/log.h"
#include "control/backend.h"

namespace raidx {

AttachedVolumes::AttachedVolumes(Places places, std::string pool, Exports& exports,
                                 std::string sys_block)
    : places_(std::move(places)),
      pool_(std::move(pool)),
      exports_(exports),
      sys_block_(std::move(sys_block)) {}

Status AttachedVolumes::Begin(const Start& start) {
  note_ = {.series = start.epoch_id,
           .mark = {.epoch_id = start.epoch_id},
           .durable = !start.buffers_writes};
  const std::optional<RunNote> last = ReadRunNote(places_, pool_);
  // A daemon that cannot see the devices could not protect their volumes.
  if (last && start.ordinary && ContinuesSeries(*last, start.found_at) &&
      !AttachedIn(last->series).empty()) {
    note_.series = last->series;
  }
  return Save();
}

Result<std::shared_ptr<Device>> AttachedVolumes::Hold(std::string_view name) {
  if (std::ranges::count(AttachedIn(note_.series), name) == 0) return nullptr;
  Result<std::shared_ptr<Device>> device = exports_.Open(name);
  // A device that was cut off can outlast its volume.
  if (!device && device.error().code() == ErrorCode::kNotFound) return nullptr;
  return device;
}

Status AttachedVolumes::NoteBuffering() {
  note_.durable = false;
  return Save();
}

bool AttachedVolumes::AnnounceStop() {
  note_.stopping = true;
  return !AttachedIn(note_.series).empty() && Save();
}

void AttachedVolumes::End(std::optional<HistoryMark> closed_at) {
  note_.stopping = true;
  if (closed_at) {
    note_.mark = *closed_at;
    note_.durable = true;
  }
  const bool keep = note_.durable && !AttachedIn(note_.series).empty();
  const Status ended = keep ? Save() : RemoveRunNote(places_, pool_);
  if (!ended) LogLine(Severity::kWarning, ended.error().message());
}

std::vector<std::string> AttachedVolumes::AttachedIn(uint64_t series) const {
  std::vector<std::string> names;
  for (const KernelDevice& device : KernelDevice::List(sys_block_)) {
    const std::optional<Backend> backend = Backend::Parse(device.backend);
    if (backend && backend->volume.pool == pool_ && backend->series == series) {
      names.push_back(backend->volume.volume);
    }
  }
  return names;
}

// The pool can do without a note, but not with an outdated one.
Status AttachedVolumes::Save() const {
  const Status written = WriteRunNote(places_, pool_, note_);
  if (written) return Ok();
  Log(Severity::kWarning, "{}; no volume can be attached or reconnected",
      written.error().message());
  return RemoveRunNote(places_, pool_);
}

}  // namespace raidx
