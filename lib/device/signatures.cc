// The part of inspect.h that knows what a device holds.
//
// libblkid wants a descriptor, which an NBD member lacks. Every signature lies near one end of its
// device, so libblkid is shown a stand-in: a sparse file in RAM, as large as the device, that holds
// a copy of both ends. A wipe is made there too, and the blocks that it changed are written back.

#include <blkid.h>
#include <sys/mman.h>

#include <algorithm>
#include <cerrno>
#include <memory>

#include "base/text.h"
#include "base/unique_fd.h"
#include "device/inspect.h"

namespace raidx {
namespace {

// The deepest signatures are LUKS2's spare header, at 4 MiB, and some 1.5 MiB from the end.
constexpr uint64_t kHeadBytes = 5 * kMiB;
constexpr uint64_t kTailBytes = 2 * kMiB;

// Where a GPT lies depends on the sector size, which NBD and image files do not tell.
constexpr std::array<unsigned, 2> kSectorSizes = {512, 4096};

// Far more than there are kinds of signature; it only keeps a probe from going on for ever.
constexpr int kMostFinds = 1024;

struct Region {
  uint64_t offset;
  Buffer bytes;
};

struct StandIn {
  UniqueFd file;
  std::vector<Region> regions;
};

Task<Result<StandIn>> CopyEnds(Device& device) {
  const uint64_t size = device.info().size_bytes;
  StandIn copy;
  copy.file = UniqueFd(memfd_create("signatures", MFD_CLOEXEC));
  if (!copy.file.valid() || ftruncate(copy.file.get(), static_cast<off_t>(size)) != 0) {
    co_return FailErrno(errno, "cannot look for signatures");
  }
  const uint64_t end = RoundDown(size, kBlockBytes);
  const uint64_t head_end = std::min(end, kHeadBytes);
  const uint64_t tail_begin = end - std::min(end - head_end, kTailBytes);
  const std::array<std::pair<uint64_t, uint64_t>, 2> ranges = {{{0, head_end}, {tail_begin, end}}};
  for (const auto& range : ranges) {
    if (range.first == range.second) continue;
    RAIDX_CO_ASSIGN(const Rope data, co_await device.Read(range.first, range.second - range.first));
    Buffer bytes = data.Flatten();
    const ssize_t count =
        pwrite(copy.file.get(), bytes.data(), bytes.size(), static_cast<off_t>(range.first));
    if (std::cmp_not_equal(count, bytes.size())) {
      co_return FailErrno(count < 0 ? errno : ENOMEM, "cannot look for signatures");
    }
    copy.regions.push_back({range.first, std::move(bytes)});
  }
  co_return copy;
}

// Calls `visit` with the probe standing on each signature in turn.
template <class Visit>
Status ForEachSignature(const StandIn& copy, Visit visit) {
  if (copy.regions.empty()) return Ok();
  for (const unsigned sector_bytes : kSectorSizes) {
    const std::unique_ptr<blkid_struct_probe, decltype(&blkid_free_probe)> owner(blkid_new_probe(),
                                                                                 blkid_free_probe);
    blkid_probe probe = owner.get();
    if (probe == nullptr || blkid_probe_set_device(probe, copy.file.get(), 0, 0) != 0) {
      return Fail(ErrorCode::kIo, "cannot look for signatures: libblkid does not start");
    }
    blkid_probe_set_sectorsize(probe, sector_bytes);
    blkid_probe_enable_superblocks(probe, 1);
    blkid_probe_set_superblocks_flags(probe, BLKID_SUBLKS_TYPE | BLKID_SUBLKS_USAGE |
                                                 BLKID_SUBLKS_LABEL | BLKID_SUBLKS_MAGIC |
                                                 BLKID_SUBLKS_BADCSUM);
    blkid_probe_enable_partitions(probe, 1);
    blkid_probe_set_partitions_flags(probe, BLKID_PARTS_MAGIC | BLKID_PARTS_FORCE_GPT);
    for (int finds = 0; finds < kMostFinds; ++finds) {
      const int result = blkid_do_probe(probe);
      if (result < 0) return Fail(ErrorCode::kIo, "cannot look for signatures: libblkid failed");
      if (result > 0) break;
      RAIDX_TRY(visit(probe));
    }
  }
  return Ok();
}

std::string ValueOf(blkid_probe probe, const char* name) {
  const char* value = nullptr;
  return blkid_probe_lookup_value(probe, name, &value, nullptr) == 0 ? value : "";
}

Signature SignatureAt(blkid_probe probe) {
  if (std::string table = ValueOf(probe, "PTTYPE"); !table.empty()) {
    return {.type = std::move(table), .kind = "partition table"};
  }
  const std::string usage = ValueOf(probe, "USAGE");
  Signature signature{
      .type = ValueOf(probe, "TYPE"), .kind = "signature", .label = ValueOf(probe, "LABEL")};
  if (usage == "filesystem") signature.kind = "file system";
  if (usage == "crypto") signature.kind = "encrypted volume";
  return signature;
}

Result<std::vector<Signature>> SignaturesIn(const StandIn& copy) {
  std::vector<Signature> found;
  const auto collect = [&found](blkid_probe probe) {
    Signature signature = SignatureAt(probe);
    if (std::ranges::count(found, signature) == 0) found.push_back(std::move(signature));
    return Ok();
  };
  RAIDX_TRY(ForEachSignature(copy, collect));
  // A GPT's protective MBR is part of it.
  if (std::ranges::count(found, "gpt", &Signature::type) > 0) {
    std::erase_if(found, [](const Signature& signature) { return signature.type == "PMBR"; });
  }
  return found;
}

Status WipeAt(blkid_probe probe) {
  if (blkid_do_wipe(probe, 0) == 0) return Ok();
  return Fail(ErrorCode::kIo, "cannot wipe the {}", SignatureAt(probe).Describe());
}

}  // namespace

std::string Signature::Describe() const {
  if (label.empty()) return fmt::format("{} {}", type, kind);
  return fmt::format("{} {} labelled {}", type, kind, Quoted(label));
}

Task<Result<std::vector<Signature>>> FindSignatures(Device& device) {
  RAIDX_CO_ASSIGN(const StandIn copy, co_await CopyEnds(device));
  co_return SignaturesIn(copy);
}

Task<Status> WipeSignatures(Device& device) {
  RAIDX_CO_ASSIGN(const StandIn copy, co_await CopyEnds(device));
  RAIDX_CO_TRY(ForEachSignature(copy, WipeAt));
  for (const Region& region : copy.regions) {
    for (size_t at = 0; at < region.bytes.size(); at += kBlockBytes) {
      const Buffer block = Buffer::Allocate(kBlockBytes);
      const uint64_t offset = region.offset + at;
      if (pread(copy.file.get(), block.data(), kBlockBytes, static_cast<off_t>(offset)) < 0) {
        co_return FailErrno(errno, "cannot wipe signatures");
      }
      if (std::ranges::equal(block.bytes(), region.bytes.bytes().subspan(at, kBlockBytes)))
        continue;
      Rope data(block);
      RAIDX_CO_TRY(co_await device.Write(offset, std::move(data)));
    }
  }
  co_return co_await device.Flush();
}

}  // namespace raidx
