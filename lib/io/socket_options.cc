#include "io/socket_options.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

namespace raidx {
namespace {

// The kernel doubles it. With much more, what is sent has left the cache before it is read.
constexpr int kUnixSendBufferBytes = 192 << 10;

bool Set(int fd, int level, int option, int value) {
  return setsockopt(fd, level, option, &value, sizeof value) == 0;
}

}  // namespace

void TuneSocket(int fd) {
  if (Set(fd, IPPROTO_TCP, TCP_NODELAY, 1)) {
    Set(fd, SOL_SOCKET, SO_KEEPALIVE, 1);
    Set(fd, IPPROTO_TCP, TCP_KEEPIDLE, 60);
    Set(fd, IPPROTO_TCP, TCP_KEEPINTVL, 10);
    Set(fd, IPPROTO_TCP, TCP_KEEPCNT, 6);
  } else {
    Set(fd, SOL_SOCKET, SO_SNDBUF, kUnixSendBufferBytes);
  }
}

}  // namespace raidx
