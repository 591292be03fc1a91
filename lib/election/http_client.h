#pragma once

#include <list>
#include <memory>
#include <string>

#include "base/result.h"
#include "base/unique_fd.h"
#include "io/uring_loop.h"

namespace raidx {

// Paths of PEM files, for https. Each may be empty.
struct HttpsFiles {
  std::string ca;  // With it, the system's authorities are not trusted.
  std::string certificate;
  std::string key;
};

struct HttpReply {
  int status = 0;
  std::string body;
};

// libcurl, driven from the loop. It keeps connections open, follows no redirect and uses no proxy.
// It may be destroyed whenever no call is pending.
class HttpClient final : private Alarm {
 public:
  static Result<std::unique_ptr<HttpClient>> Create(UringLoop& loop, HttpsFiles files);
  ~HttpClient() override;

  // Any reply is a success. After a failure, the request may yet take effect.
  Task<Result<HttpReply>> PostJson(std::string url, std::string body, Duration timeout);

  // Makes the pending calls fail soon, with kIo.
  void Interrupt();

 private:
  struct Transfer;

  HttpClient(UringLoop& loop, HttpsFiles files, UniqueFd sockets, void* multi);

  static int WatchSocket(void* easy, int fd, int wanted, void* client, void* unused);
  static int SetTimer(void* multi, long timeout_ms, void* client);
  void Ring() override;
  void ServeSockets();
  void Advance(int fd, int events);
  void End(Transfer& transfer, int code);

  UringLoop& loop_;
  HttpsFiles files_;
  // An epoll set. libcurl closes its sockets at will, which a poll of io_uring would outlast.
  UniqueFd sockets_;
  void* multi_;
  std::list<Transfer*> transfers_;
};

}  // namespace raidx
