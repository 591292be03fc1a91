#include "nbd/server.h"

#include <algorithm>

#include "base/log.h"
#include "nbd/commons.h"
#include "nbd/connection.h"

namespace raidx {

using nbd::Connection;

NbdServer::NbdServer(UringLoop& loop, Exports& exports, NbdLimits limits)
    : commons_(
          std::make_unique<nbd::Commons>(loop, exports, limits, [this] { DropObstructors(); })),
      tasks_(loop) {}

NbdServer::~NbdServer() = default;

void NbdServer::Serve(Listener listener) {
  if (!stopping_) tasks_.Spawn(AcceptFrom(listeners_.emplace_back(std::move(listener))));
}

void NbdServer::RequireTls(TlsCredentials::Shared credentials) {
  commons_->tls = std::move(credentials);
}

void NbdServer::DismissClients() {
  for (Connection* connection : connections_) connection->Stop();
}

Task<> NbdServer::Stop() {
  stopping_ = true;
  for (Listener& listener : listeners_) listener.Close();
  DismissClients();
  co_await tasks_.Join();
  listeners_.clear();
}

void NbdServer::Abort() {
  stopping_ = true;
  for (Listener& listener : listeners_) listener.Close();
  for (Connection* connection : connections_) connection->Abort();
}

Task<> NbdServer::AcceptFrom(Listener& listener) {
  while (true) {
    std::optional<Socket> socket = co_await listener.Accept();
    if (!socket) co_return;
    if (MakeRoom()) tasks_.Spawn(Converse(std::move(*socket)));
  }
}

// Clients that connect and say nothing must not keep others out, so the oldest of them gives way.
bool NbdServer::MakeRoom() {
  const size_t limit = commons_->limits.connections;
  if (std::cmp_less(std::ranges::count_if(connections_, &Connection::counts), limit)) {
    warned_of_crowd_ = false;
    return true;
  }
  const auto idler = std::ranges::find_if(connections_, &Connection::in_handshake);
  if (idler != connections_.end()) {
    (*idler)->Abort();
    return true;
  }
  if (!std::exchange(warned_of_crowd_, true)) {
    Log(Severity::kWarning, "refusing NBD clients: all {} connections are in use", limit);
  }
  return false;
}

Task<> NbdServer::Converse(Socket socket) {
  Connection connection(*commons_, std::move(socket));
  const auto entry = connections_.insert(connections_.end(), &connection);
  co_await connection.Run();
  connections_.erase(entry);
}

void NbdServer::DropObstructors() {
  for (Connection* connection : connections_) {
    if (!connection->obstructs()) continue;
    Log(Severity::kWarning, "closed an NBD client that had stalled and held up others");
    connection->Abort();
  }
}

}  // namespace raidx
