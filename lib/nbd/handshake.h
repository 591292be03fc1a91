#pragma once

#include "base/result.h"
#include "io/task.h"
#include "nbd/channel.h"
#include "nbd/exports.h"
#include "nbd/inbox.h"
#include "nbd/session.h"

namespace raidx::nbd {

// The fixed newstyle handshake, up to the client's choice of an export. With `tls`, the client
// learns nothing of the exports until it has started TLS. After an error the connection is to be
// closed: kInvalid if the client broke the protocol, kDenied if it is not let in, another if it
// left.
Task<Result<Session>> Negotiate(Channel& channel, Inbox& inbox, Exports& exports,
                                TlsCredentials::Shared tls);

}  // namespace raidx::nbd
