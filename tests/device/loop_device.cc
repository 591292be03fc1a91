#include "device/loop_device.h"

#include <fcntl.h>
#include <linux/blkpg.h>
#include <linux/loop.h>
#include <sys/ioctl.h>

#include <cerrno>

namespace raidx {

Result<LoopDevice> LoopDevice::Attach(const std::string& file, uint32_t sector_bytes,
                                      uint64_t offset) {
  const UniqueFd control(open("/dev/loop-control", O_RDWR | O_CLOEXEC));
  if (!control.valid()) return FailErrno(errno, "loop devices take root");
  const UniqueFd backing(open(file.c_str(), O_RDWR | O_CLOEXEC));
  loop_config config{};
  config.fd = static_cast<uint32_t>(backing.get());
  config.block_size = sector_bytes;
  config.info.lo_offset = offset;
  config.info.lo_flags = LO_FLAGS_AUTOCLEAR | LO_FLAGS_PARTSCAN;
  while (true) {
    std::string path = fmt::format("/dev/loop{}", ioctl(control.get(), LOOP_CTL_GET_FREE));
    UniqueFd fd(open(path.c_str(), O_RDWR | O_CLOEXEC));
    if (fd.valid() && ioctl(fd.get(), LOOP_CONFIGURE, &config) == 0) {
      return LoopDevice(std::move(fd), std::move(path));
    }
    if (errno != EBUSY) return FailErrno(errno, "cannot make a loop device");
  }
}

Result<std::string> LoopDevice::AddPartition(int number, uint64_t offset, uint64_t length) const {
  blkpg_partition partition{};
  partition.start = static_cast<int64_t>(offset);
  partition.length = static_cast<int64_t>(length);
  partition.pno = number;
  blkpg_ioctl_arg request{
      .op = BLKPG_ADD_PARTITION, .flags = 0, .datalen = sizeof partition, .data = &partition};
  std::string path = fmt::format("{}p{}", path_, number);
  if (ioctl(fd_.get(), BLKPG, &request) != 0 || access(path.c_str(), F_OK) != 0) {
    return FailErrno(errno, "cannot make a partition");
  }
  return path;
}

}  // namespace raidx
