#pragma once

namespace raidx {

// Sets a connected socket up for block traffic. TCP sends without delay, and notices within two
// minutes that an idle peer has vanished. A Unix socket gets more room for large messages.
void TuneSocket(int fd);

}  // namespace raidx
