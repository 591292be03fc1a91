#pragma once

// Files that raidxctl writes for the user, with the user's rights.

#include <string>

#include "control/dialogue.h"
#include "control/places.h"

namespace raidx {

// Refuses what is not a regular file, and any pool's member. It asks before other contents are
// lost. `example` is a name that would do.
Status PermitReplacing(const Places& places, const std::string& path, std::string_view example,
                       Dialogue& dialogue);

// Replaces an earlier map without asking. A new file is as readable as the umask allows.
Status SaveMapPicture(const Places& places, const std::string& path, std::string_view picture,
                      Dialogue& dialogue);

}  // namespace raidx
