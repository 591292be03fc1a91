#pragma once

#include "control/settings.h"
#include "nbd/tls_credentials.h"

namespace raidx {

// Reads the files that `tls_certificates` or `tls_psk` names. It gives null if neither is set.
Result<TlsCredentials::Shared> LoadTls(const Settings& settings);

}  // namespace raidx
