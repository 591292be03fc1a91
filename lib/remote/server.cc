#include "remote/server.h"

#include <limits>
#include <ranges>

#include "base/text.h"
#include "io/task_group.h"
#include "remote/session.h"

namespace raidx::remote {
namespace {

// A session that has been silent for so long gives way to a new one, if there is no other room.
constexpr Duration kLongSilence = std::chrono::seconds(10);

Error ByTheClient(const Error& fault) { return {fault.code(), "the client " + fault.message()}; }

}  // namespace

ChunkServer::ChunkServer(Loop& loop, Random& random, Transport& transport, ServerLimits limits)
    : loop_(loop), random_(random), transport_(transport), limits_(limits) {
  transport_.set_receiver(this);
}

ChunkServer::~ChunkServer() {
  transport_.set_receiver(nullptr);
  for (const auto& [peer, session] : sessions_) session->Release();
  const Error reason(ErrorCode::kUnavailable, "the server is gone");
  for (const auto& [name, disk] : disks_) disk->Abandon(reason);
}

void ChunkServer::AddDisk(const std::string& name, DiskOpener open) {
  const bool added =
      disks_.emplace(name, std::make_shared<ServedDisk>(loop_, name, std::move(open))).second;
  Check(added, "a server's disks have different names");
}

Task<Status> ChunkServer::Start() {
  TaskGroup group(loop_);
  for (const auto& [name, disk] : disks_) group.Spawn(disk->Prepare());
  co_await group.Join();
  co_return group.status();
}

Task<Status> ChunkServer::Stop() {
  transport_.set_receiver(nullptr);
  const Error reason(ErrorCode::kUnavailable, "the server is stopping");
  TaskGroup group(loop_);
  for (const auto& [name, disk] : disks_) {
    disk->Abandon(reason);
    group.Spawn(disk->Close());
  }
  co_await group.Join();
  co_return group.status();
}

void ChunkServer::OnPacket(const Peer& peer, Packet packet) {
  const Result<Message> message = Unpack(std::move(packet));
  const auto entry = sessions_.find(peer);
  Session* session = entry != sessions_.end() ? entry->second.get() : nullptr;
  if (!message) {
    Refuse(peer, ByTheClient(message.error()));
  } else if (const auto* hello = std::get_if<Hello>(&message->body)) {
    if (session == nullptr) OnHello(peer, *hello);
  } else if (session == nullptr || session->id() != message->session) {
    if (std::holds_alternative<Goodbye>(message->body)) return;
    const Error reason(ErrorCode::kUnavailable,
                       "the server does not know this session; it may have been restarted");
    transport_.Send(peer,
                    Pack({.session = message->session, .body = Dismissal{Outcome::Of(reason)}}));
  } else if (std::holds_alternative<Goodbye>(message->body)) {
    OnClosed(peer);
  } else if (const Status received = session->Receive(*message); !received) {
    Refuse(peer, ByTheClient(received.error()));
  }
}

void ChunkServer::OnClosed(const Peer& peer) {
  if (const auto entry = sessions_.extract(peer)) entry.mapped()->Release();
}

void ChunkServer::OnHello(const Peer& peer, const Hello& hello) {
  const auto entry = disks_.find(hello.disk);
  if (entry == disks_.end()) {
    const auto names = std::views::keys(disks_);
    std::string served;
    for (const std::string& name : names) served += (served.empty() ? "" : ", ") + name;
    Refuse(peer,
           Error(ErrorCode::kNotFound, fmt::format("the server has no disk {}; it serves: {}",
                                                   Quoted(hello.disk.substr(0, 80)), served)));
    return;
  }
  const std::shared_ptr<ServedDisk>& disk = entry->second;
  if (disk->tenants() >= limits_.sessions_per_disk) MakeRoom(*disk);
  if (disk->tenants() >= limits_.sessions_per_disk) {
    Refuse(peer, Error(ErrorCode::kUnavailable,
                       fmt::format("disk {} has {} already; it hangs, or has too many clients",
                                   Quoted(disk->name()), Count(disk->tenants(), "session"))));
    return;
  }
  const uint64_t id = random_.Between(1, std::numeric_limits<uint64_t>::max());
  const auto session =
      std::make_shared<Session>(loop_, transport_, peer, id, disk, limits_.credits);
  sessions_.emplace(peer, session);
  session->Start();
}

void ChunkServer::MakeRoom(const ServedDisk& disk) {
  std::erase_if(sessions_, [&](const auto& entry) {
    Session& session = *entry.second;
    if (&session.disk() != &disk || session.assured_until > loop_.Now()) return false;
    if (!session.ended && loop_.Now() - session.last_heard() < kLongSilence) return false;
    session.End(Error(ErrorCode::kUnavailable, "the session was silent, and gave way to another"));
    return true;
  });
}

void ChunkServer::Refuse(const Peer& peer, const Error& reason) {
  refusals_.Add(loop_.Now(),
                fmt::format("refused {}: {}", transport_.Describe(peer), reason.message()));
  if (const auto entry = sessions_.find(peer); entry != sessions_.end()) {
    entry->second->End(reason);
  } else {
    transport_.Send(peer, Pack({.body = Dismissal{Outcome::Of(reason)}}));
  }
}

}  // namespace raidx::remote
