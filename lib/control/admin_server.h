#pragma once

#include <chrono>
#include <list>
#include <optional>

#include "control/protocol.h"
#include "io/listener.h"
#include "io/task_group.h"

namespace raidx {

class AdminHandler {
 public:
  virtual ~AdminHandler() = default;

  // The commands for which IsPrompt holds must never wait.
  virtual Task<Result<Reply>> Handle(Request request) = 0;
};

struct AdminLimits {
  size_t request_bytes = 64 * kKiB;
  // Beyond it, the oldest client whose request is not being worked on is dropped.
  size_t connections = 64;
  // Beyond it, all but prompt commands are kBusy. Being below `connections`, it keeps them room.
  size_t requests_at_work = 32;
  // For a client to send its request, and to take each piece of the reply.
  Duration client_timeout = std::chrono::seconds(10);
};

// Answers raidxctl. Once it has served, it must be stopped before it is destroyed.
class AdminServer {
 public:
  AdminServer(UringLoop& loop, AdminHandler& handler, AdminLimits limits = {});

  void Serve(Listener listener);

  // Closes the listener, and lets the requests at work end and be answered.
  Task<> Stop();

 private:
  class Client;

  Task<> AcceptClients();
  void MakeRoom();
  Task<> Converse(Socket socket);
  Task<Result<Reply>> Answer(Client& client);

  UringLoop& loop_;
  AdminHandler& handler_;
  AdminLimits limits_;
  std::optional<Listener> listener_;
  std::list<Client*> waited_for_;  // Clients that are sending or receiving, oldest first.
  size_t at_work_ = 0;
  bool stopping_ = false;
  TaskGroup tasks_;
};

}  // namespace raidx
