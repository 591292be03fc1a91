#pragma once

#include <string>

#include "control/dialogue.h"
#include "control/places.h"
#include "remote/keys.h"

namespace raidx {

// Logs a warning, once for each file, if others can read it. Errors name the path.
Result<remote::KeyPair> LoadKeyFile(const std::string& path);

// A new key, in a file that only its owner can read. It asks before it replaces one.
Result<remote::KeyPair> CreateKeyFile(const Places& places, const std::string& path,
                                      Dialogue& dialogue);

// The key with which this host's pools prove themselves to chunk servers.
std::string ClientKeyPath(const Places& places);

}  // namespace raidx
