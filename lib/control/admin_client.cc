#include "control/admin_client.h"

#include <poll.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <algorithm>
#include <array>
#include <cerrno>

#include "base/bytes.h"
#include "base/text.h"
#include "control/json_view.h"
#include "control/pool_file_store.h"
#include "control/pool_lock.h"

namespace raidx {
namespace {

// For requests that touch no member.
constexpr Duration kPromptTimeout = std::chrono::seconds(10);
constexpr size_t kMaxReplyLineBytes = 64 * kMiB;

Failure Interrupted(int number) {
  if (number == EAGAIN) {
    return Fail(ErrorCode::kUnavailable,
                "raidxd does not answer; see its log, and whether its process is suspended");
  }
  return Fail(ErrorCode::kUnavailable,
              "raidxd hung up before it had answered, so the command may or may not have taken "
              "effect; see its log");
}

Status SendAll(int fd, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t count = send(fd, bytes.data(), bytes.size(), MSG_NOSIGNAL);
    if (count < 0 && errno != EINTR) return Interrupted(errno);
    if (count > 0) bytes.remove_prefix(static_cast<size_t>(count));
  }
  return Ok();
}

Result<size_t> ReceiveSome(int fd, MutableBytes into) {
  const ssize_t count = TEMP_FAILURE_RETRY(recv(fd, into.data(), into.size(), 0));
  if (count <= 0) return Interrupted(count < 0 ? errno : EPIPE);
  return static_cast<size_t>(count);
}

Result<Reply> ReceiveReply(int fd) {
  std::string text;
  std::array<uint8_t, 64 * kKiB> piece{};
  for (size_t searched = 0; text.find('\n', searched) == std::string::npos;) {
    searched = text.size();
    if (text.size() > kMaxReplyLineBytes) {
      return Fail(ErrorCode::kCorrupt, "raidxd's reply has no end");
    }
    RAIDX_ASSIGN(const size_t count, ReceiveSome(fd, piece));
    text.append(piece.begin(), piece.begin() + count);
  }
  const size_t line_bytes = text.find('\n') + 1;
  RAIDX_ASSIGN(Reply reply, DecodeReply(text.substr(0, line_bytes)));
  const std::string early = text.substr(line_bytes, reply.attachment.size());
  CopyBytes(BytesOf(early), reply.attachment.data());
  for (size_t filled = early.size(); filled < reply.attachment.size();) {
    RAIDX_ASSIGN(const size_t count, ReceiveSome(fd, std::span(reply.attachment).subspan(filled)));
    filled += count;
  }
  return reply;
}

}  // namespace

bool AdminClient::IsStopped() const {
  return !PoolLock::IsHeld(places_, pool_) && PoolFileStore(places_, pool_).Exists();
}

Result<UniqueFd> AdminClient::Connect() const {
  constexpr int kPauseMs = 10;
  constexpr int kPatienceMs = 5000;
  RAIDX_TRY(places_.CheckSocketPaths(pool_));
  const std::string path = places_.AdminSocket(pool_);
  const std::string attempt = "cannot connect to " + Printable(path);
  sockaddr_un address{.sun_family = AF_UNIX};
  path.copy(address.sun_path, path.size());
  for (int waited_ms = 0; PoolLock::IsHeld(places_, pool_); waited_ms += kPauseMs) {
    if (waited_ms >= kPatienceMs) {
      return Fail(ErrorCode::kBusy, "pool {} is starting or stopping; see raidxd's log, or wait",
                  Quoted(pool_));
    }
    UniqueFd fd(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
    if (!fd.valid()) return FailErrno(errno, attempt);
    if (connect(fd.get(), reinterpret_cast<sockaddr*>(&address), sizeof address) == 0) return fd;
    if (errno == EACCES) {
      return Fail(ErrorCode::kDenied, "{}: it is for the user who runs raidxd", attempt);
    }
    if (errno != ENOENT && errno != ECONNREFUSED) return FailErrno(errno, attempt);
    poll(nullptr, 0, kPauseMs);
  }
  RAIDX_TRY(PoolFileStore(places_, pool_).Load());
  return Fail(ErrorCode::kUnavailable, "pool {} is stopped; start it with '{}'", Quoted(pool_),
              places_.StartCommand(pool_));
}

Result<Reply> AdminClient::Call(const Request& request, std::optional<Duration> timeout) const {
  RAIDX_ASSIGN(const UniqueFd fd, Connect());
  if (timeout) {
    const timeval limit{.tv_sec = std::chrono::ceil<std::chrono::seconds>(*timeout).count()};
    if (setsockopt(fd.get(), SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof limit) != 0) {
      return FailErrno(errno, "cannot limit the wait for raidxd");
    }
  }
  RAIDX_TRY(SendAll(fd.get(), EncodeRequest(request)));
  return ReceiveReply(fd.get());
}

Result<PoolListing> AdminClient::AskForStatus(Snapshots snapshots) const {
  Request request{.command = "status"};
  if (snapshots == Snapshots::kLeftOut) request.arguments.Put("no-snapshots", {});
  RAIDX_ASSIGN(const Reply reply, Call(request, kPromptTimeout));
  PoolListing listing{.name = pool_};
  RAIDX_ASSIGN(listing.standby, StandbyFromJson(reply.result));
  if (listing.standby) return listing;
  RAIDX_ASSIGN(listing.status, StatusFromJson(reply.result));
  return listing;
}

Result<PoolStatus> AdminClient::GetStatus(Snapshots snapshots) const {
  RAIDX_ASSIGN(PoolListing listing, AskForStatus(snapshots));
  if (listing.standby) return listing.standby->Refuse(pool_);
  return std::move(*listing.status);
}

PoolListing AdminClient::GetListing() const {
  Result<PoolListing> listing = AskForStatus(Snapshots::kListed);
  if (listing) return std::move(*listing);
  const bool stopped = listing.error().code() == ErrorCode::kUnavailable && IsStopped();
  return {.name = pool_,
          .stopped = stopped,
          .problem = listing.error().message(),
          .start_command = places_.StartCommand(pool_)};
}

Result<VolumeReport> AdminClient::GetVolume(const std::string& volume) const {
  RAIDX_ASSIGN(const PoolStatus status, GetStatus());
  return ReportOn(status.pool, volume);
}

Result<std::vector<VolumeListing>> AdminClient::GetVolumeList() const {
  RAIDX_ASSIGN(const PoolStatus status, GetStatus());
  RAIDX_ASSIGN(const Reply reply, Call({.command = "volume space"}));
  RAIDX_ASSIGN(const std::vector<SpaceReport> space, SpaceFromJson(reply.result));
  return ListVolumes(status.pool, space);
}

Result<VolumeDiff> AdminClient::GetDiff(const std::string& before, const std::string& after) const {
  Request request{.command = "volume diff"};
  request.arguments.Put("old", {before});
  request.arguments.Put("new", {after});
  return CollectDiff(before, after, [&](uint64_t offset) -> Result<ChangeReport> {
    request.arguments.Put("offset", {std::to_string(offset)});
    RAIDX_ASSIGN(const Reply reply, Call(request, kPromptTimeout));
    return ChangesFromJson(reply.result);
  });
}

Result<VolumeMap> AdminClient::GetMap(const std::string& volume, uint32_t most_cells) const {
  Request request{.command = "map"};
  request.arguments.Put("volume", {volume});
  request.arguments.Put("cells", {std::to_string(most_cells)});
  RAIDX_ASSIGN(const Reply reply, Call(request));
  return MapFromJson(reply.result);
}

Result<ServiceTimes> AdminClient::GetServiceTimes() const {
  RAIDX_ASSIGN(const Reply reply, Call({.command = "service times"}, kPromptTimeout));
  return ServiceTimesFromJson(reply.result);
}

Result<JobList> AdminClient::GetJobs() const {
  RAIDX_ASSIGN(const Reply reply, Call({.command = "jobs"}, kPromptTimeout));
  return JobsFromJson(reply.result);
}

Result<EventPage> AdminClient::GetEvents(const EventCursor& after) const {
  Request request{.command = "events"};
  request.arguments.Put("run", {after.run});
  request.arguments.Put("after", {std::to_string(after.number)});
  RAIDX_ASSIGN(const Reply reply, Call(request, kPromptTimeout));
  return EventsFromJson(reply.result);
}

Status AdminClient::Nudge() const {
  RAIDX_TRY(Call({.command = "nudge"}, kPromptTimeout));
  return Ok();
}

Result<SettingValues> AdminClient::GetSettings() const {
  if (IsStopped()) {
    RAIDX_ASSIGN(const Settings settings, PoolFileStore(places_, pool_).LoadSettings());
    return settings.Effective();
  }
  RAIDX_ASSIGN(const Reply reply, Call({.command = "get"}, kPromptTimeout));
  return SettingsFromJson(reply.result);
}

Status AdminClient::ChangeSettings(const Settings& changes) const {
  if (IsStopped()) {
    RAIDX_TRY(PoolFileStore(places_, pool_).ChangeSettings(changes));
    // A daemon that started meanwhile may have read the file too early.
    if (IsStopped()) return Ok();
  }
  Arguments::Words assignments;
  for (const auto& [key, value] : changes.chosen()) {
    assignments.push_back(fmt::format("{}={}", key, value));
  }
  Request request{.command = "set"};
  request.arguments.Put("settings", assignments);
  RAIDX_TRY(Call(request));
  return Ok();
}

}  // namespace raidx
