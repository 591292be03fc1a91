#pragma once

#include <filesystem>
#include <optional>

#include "device/open.h"
#include "device/programs.h"
#include "support/matchers.h"
#include "support/pattern.h"
#include "support/scratch_folder.h"
#include "support/uring_fixture.h"

// Declares `name` as the value of a Result, or skips the test with its error as the reason.
#define ASSIGN_OR_SKIP(name, ...)                                      \
  auto name##_result = (__VA_ARGS__);                                  \
  if (!name##_result) GTEST_SKIP() << name##_result.error().message(); \
  auto& name = *name##_result  // NOLINT(bugprone-macro-parentheses)

namespace raidx {

class DeviceFixture : public UringFixture {
 protected:
  Result<std::shared_ptr<Device>> Open(const std::string& locator, DeviceOptions options = {}) {
    return Await(OpenDevice(loop(), locator, options));
  }

  void ExpectRoundTrip(Device& device, uint64_t offset, const Rope& data) {
    ASSERT_THAT(Await(device.Write(offset, data)), IsOk());
    ASSERT_THAT(Await(device.Flush()), IsOk());
    const Result<Rope> back = Await(device.Read(offset, data.size()));
    ASSERT_THAT(back, IsOk());
    EXPECT_TRUE(SameBytes(*back, data));
  }

  // Starts nbdkit with these arguments and gives its URI.
  Result<std::string> StartNbdkit(std::vector<std::string> words) {
    const std::string socket = folder_.Path("nbdkit");
    const std::string ready = folder_.Path("ready");
    words.insert(words.begin(),
                 {"nbdkit", "--exit-with-parent", "--log=null", "-U", socket, "-P", ready});
    if (!nbdkit_.emplace(std::move(words)).started()) {
      return Fail(ErrorCode::kNotFound, "nbdkit is not installed");
    }
    EXPECT_TRUE(TurnUntil([&] { return std::filesystem::exists(ready); }));
    return "nbd+unix:///?socket=" + socket;
  }

  ScratchFolder folder_;
  std::optional<Program> nbdkit_;
};

}  // namespace raidx
