#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "base/result.h"
#include "base/unique_fd.h"
#include "io/socket.h"
#include "io/task.h"
#include "io/uring_loop.h"

namespace raidx {

// A listening socket. It is neither moved nor destroyed while Accept() is pending.
class Listener {
 public:
  // The socket file is for its owner only. One that a dead process left is replaced; one that
  // still answers after `patience` is kBusy.
  static Task<Result<Listener>> OnUnixPath(UringLoop& loop, std::string path,
                                           Duration patience = std::chrono::seconds(1));

  // "HOST:PORT", "[IPV6]:PORT", or ":PORT" for every address. Port 0 takes a free one.
  static Task<Result<Listener>> OnTcp(UringLoop& loop, std::string address,
                                      Duration patience = std::chrono::seconds(1));

  Listener(Listener&&) = default;
  Listener& operator=(Listener&&) = delete;
  ~Listener() { Close(); }

  // The next client, or nothing once closed. It waits out a lack of descriptors or memory.
  Task<std::optional<Socket>> Accept();

  // Refuses further clients, removes the socket file, and ends a pending Accept().
  void Close();

  // The path, or the numeric "HOST:PORT" that was bound.
  const std::string& address() const { return address_; }
  // Whether other hosts may be able to connect.
  bool exposed() const;

 private:
  Listener(UringLoop& loop, UniqueFd fd, std::string address, std::optional<uint64_t> inode)
      : loop_(&loop), fd_(std::move(fd)), address_(std::move(address)), inode_(inode) {}

  UringLoop* loop_;
  UniqueFd fd_;
  std::string address_;
  std::optional<uint64_t> inode_;  // Of the socket file. TCP has none.
  UringLoop::Operation* accepting_ = nullptr;
  bool closed_ = false;
};

// Whether Listener::OnTcp understands `address`. It looks up no name.
Status CheckTcpAddress(std::string_view address);

}  // namespace raidx
