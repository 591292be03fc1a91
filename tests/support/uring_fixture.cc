#include "support/uring_fixture.h"

#include <poll.h>
#include <sys/eventfd.h>

#include <thread>

#include "base/check.h"
#include "base/unique_fd.h"

namespace raidx {
namespace {

Task<> Readable(UringLoop& loop, int fd) { co_await loop.WaitFor(fd, POLLIN); }

}  // namespace

UringFixture::UringFixture() {
  Result<std::unique_ptr<UringLoop>> loop = UringLoop::Create();
  Check(loop.has_value(), loop ? "" : loop.error().message().c_str());
  loop_ = std::move(*loop);
}

bool UringFixture::TurnUntil(const std::function<bool()>& condition) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(60);
  while (!condition()) {
    if (std::chrono::steady_clock::now() > deadline) return false;
    Await(loop_->Sleep(std::chrono::microseconds(100)));
  }
  return true;
}

void UringFixture::Beside(const std::function<void()>& work) {
  const UniqueFd done(eventfd(0, EFD_CLOEXEC));
  const std::jthread thread([&] {
    work();
    eventfd_write(done.get(), 1);
  });
  Await(Readable(*loop_, done.get()));
}

}  // namespace raidx
