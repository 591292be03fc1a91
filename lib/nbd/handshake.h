#pragma once

#include "base/result.h"
#include "io/socket.h"
#include "io/task.h"
#include "nbd/exports.h"
#include "nbd/inbox.h"
#include "nbd/session.h"

namespace raidx::nbd {

// The fixed newstyle handshake, up to the client's choice of an export. After an error the
// connection is to be closed: kInvalid if the client broke the protocol, another if it left.
Task<Result<Session>> Negotiate(Socket& socket, Inbox& inbox, Exports& exports);

}  // namespace raidx::nbd
