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

// Replaces without asking what `is_earlier` takes for a picture of the same kind. A new file is as
// readable as the umask allows.
Status SavePicture(const Places& places, const std::string& path, std::string_view picture,
                   bool (*is_earlier)(std::string_view), std::string_view example,
                   Dialogue& dialogue);

}  // namespace raidx
