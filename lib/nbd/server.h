#pragma once

#include <list>
#include <memory>

#include "io/listener.h"
#include "io/task.h"
#include "io/task_group.h"
#include "io/uring_loop.h"
#include "nbd/exports.h"
#include "nbd/limits.h"
#include "nbd/tls_credentials.h"

namespace raidx {
namespace nbd {
class Connection;
struct Commons;
}  // namespace nbd

// Serves devices to NBD clients. Once it has served, it must be stopped before it is destroyed.
class NbdServer {
 public:
  NbdServer(UringLoop& loop, Exports& exports, NbdLimits limits = {});
  NbdServer(const NbdServer&) = delete;
  NbdServer& operator=(const NbdServer&) = delete;
  ~NbdServer();

  // Accepts clients from now on. There may be several listeners.
  void Serve(Listener listener);

  // Clients that connect from now on must use TLS and prove themselves; with null, none can.
  void RequireTls(TlsCredentials::Shared credentials);

  // Closes the connections that there are, once their requests that have started are answered.
  void DismissClients();

  // Closes the listeners, lets the requests that have started end and be answered, and closes the
  // connections. Then it holds no device. It does not flush.
  Task<> Stop();

  // Closes the listeners and the connections at once, and answers nothing more. It must still be
  // stopped.
  void Abort();

  size_t connections() const { return connections_.size(); }

 private:
  Task<> AcceptFrom(Listener& listener);
  bool MakeRoom();
  Task<> Converse(Socket socket);
  void DropObstructors();

  std::unique_ptr<nbd::Commons> commons_;
  std::list<Listener> listeners_;
  std::list<nbd::Connection*> connections_;  // Oldest first.
  TaskGroup tasks_;
  bool stopping_ = false;
  bool warned_of_crowd_ = false;
};

}  // namespace raidx
