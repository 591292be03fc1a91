#include "member/member.h"

#include <utility>

namespace raidx {
namespace {

constexpr std::array<uint32_t, 2> kLaneDepth = {128, 32};

}  // namespace

// Lives in the frame of the coroutine that awaits it. The device's side of the work runs in
// Perform(), which can outlive it: started I/O cannot be cancelled, but its caller can be let go.
struct Member::Request {
  enum class Kind : uint8_t { kRead, kWrite, kFlush };

  Request(Member& owner, Kind what, IoClass io_class)
      : member(owner), kind(what), lane(std::to_underlying(io_class)) {}

  bool await_ready() {
    if (member.online()) return false;
    result = member.Absent();
    return true;
  }
  bool await_suspend(std::coroutine_handle<> self) {
    Lane& queue = member.lanes_[lane];
    if (queue.in_flight < kLaneDepth[lane] && queue.waiting.empty()) {
      member.Start(*this);
    } else {
      queue.waiting.push_back(this);
    }
    caller = self;
    return !done;
  }
  void await_resume() const {}

  Member& member;
  Kind kind;
  uint8_t lane;
  uint64_t offset = 0;
  uint64_t length = 0;
  Rope data;
  Status result;

  bool done = false;
  Duration started{};
  std::coroutine_handle<> caller;
  Request** link = nullptr;  // Perform()'s pointer to this request.
};

Member::Member(Loop& loop, std::string locator, std::shared_ptr<Device> device, Duration timeout)
    : loop_(loop),
      locator_(std::move(locator)),
      device_(std::move(device)),
      info_(device_ ? device_->info() : DeviceInfo()),
      timeout_(timeout),
      absence_(device_ ? "" : "it was not found when the pool was opened"),
      watchdog_(loop, *this),
      flushed_(loop) {}

Member::~Member() { Check(queue_length() == 0, "a member outlives its requests"); }

uint32_t Member::queue_length() const {
  return static_cast<uint32_t>(in_flight_.size() + lanes_[0].waiting.size() +
                               lanes_[1].waiting.size());
}

void Member::set_timeout(Duration timeout) {
  timeout_ = timeout;
  if (watchdog_.is_set()) watchdog_.Set(loop_.Now());
}

Task<Result<Rope>> Member::Read(uint64_t offset, uint64_t length, IoClass io_class) {
  Request request(*this, Request::Kind::kRead, io_class);
  request.offset = offset;
  request.length = length;
  co_await request;
  if (request.result) {
    counters_.read_bytes += length;
    co_return std::move(request.data);
  }
  if (online()) ++counters_.io_errors;
  if (request.result.error().code() == ErrorCode::kUnavailable) {
    Drop(request.result.error().message());
  }
  co_return Failure(request.result.error());
}

Task<Status> Member::Write(uint64_t offset, Rope data, IoClass io_class) {
  Request request(*this, Request::Kind::kWrite, io_class);
  request.offset = offset;
  request.length = data.size();
  request.data = std::move(data);
  co_await request;
  if (request.result) {
    counters_.written_bytes += request.length;
    ++writes_done_;
  } else if (online()) {
    ++counters_.io_errors;
    Drop(fmt::format("a write failed: {}", request.result.error().message()));
  }
  co_return request.result;
}

Task<Status> Member::Flush() {
  const uint64_t wanted = writes_done_;
  while (online() && writes_flushed_ < wanted) {
    if (flushing_) {
      co_await flushed_.Wait();
      continue;
    }
    flushing_ = true;
    const uint64_t covered = writes_done_;
    Request request(*this, Request::Kind::kFlush, IoClass::kClient);
    co_await request;
    flushing_ = false;
    flushed_.Notify();
    if (request.result) {
      writes_flushed_ = covered;
    } else if (online()) {
      ++counters_.io_errors;
      Drop(fmt::format("a flush failed: {}", request.result.error().message()));
    }
  }
  if (!online()) co_return Absent();
  co_return Ok();
}

void Member::Drop(std::string reason) {
  if (!online()) return;
  absence_ = std::move(reason);
  device_.reset();
  std::vector<Request*> requests = std::exchange(in_flight_, {});
  for (Request* request : requests) *request->link = nullptr;
  for (Lane& lane : lanes_) {
    requests.insert(requests.end(), lane.waiting.begin(), lane.waiting.end());
    lane = {};
  }
  for (Request* request : requests) {
    request->result = Absent();
    loop_.Post(request->caller);
  }
  watchdog_.Cancel();
  if (on_drop_) on_drop_();
}

// NOLINTNEXTLINE(performance-unnecessary-value-param): the copy keeps the device alive.
Detached Member::Perform(std::shared_ptr<Device> device, Request* request) {
  request->link = &request;
  Result<Rope> read;
  Status status;
  if (request->kind == Request::Kind::kRead) {
    read = co_await device->Read(request->offset, request->length);
    if (!read) status = Failure(read.error());
  } else if (request->kind == Request::Kind::kWrite) {
    status = co_await device->Write(request->offset, std::move(request->data));
  } else {
    status = co_await device->Flush();
  }
  if (request == nullptr) co_return;
  if (read) request->data = std::move(*read);
  request->result = std::move(status);
  request->member.Finish(*request);
}

void Member::Start(Request& request) {
  ++lanes_[request.lane].in_flight;
  request.started = loop_.Now();
  in_flight_.push_back(&request);
  if (!watchdog_.is_set()) watchdog_.Set(loop_.Now() + timeout_);
  Perform(device_, &request);
}

void Member::Finish(Request& request) {
  std::erase(in_flight_, &request);
  request.done = true;
  Lane& lane = lanes_[request.lane];
  --lane.in_flight;
  // A device that answers at once would nest these calls as deep as the queue is long.
  if (std::exchange(lane.refilling, true)) {
    if (request.caller) loop_.Post(request.caller);
    return;
  }
  while (lane.in_flight < kLaneDepth[request.lane] && !lane.waiting.empty()) {
    Request* next = lane.waiting.front();
    lane.waiting.pop_front();
    Start(*next);
  }
  lane.refilling = false;
  if (request.caller) request.caller.resume();
}

void Member::CheckDeadline() {
  if (in_flight_.empty()) return;
  const Duration deadline = in_flight_.front()->started + timeout_;
  if (deadline > loop_.Now()) {
    watchdog_.Set(deadline);
    return;
  }
  ++counters_.io_errors;
  Drop(fmt::format("it did not answer within {} s",
                   std::chrono::duration<double>(timeout_).count()));
}

Failure Member::Absent() const {
  return Fail(ErrorCode::kUnavailable, "{} is missing: {}", locator_, absence_);
}

}  // namespace raidx
