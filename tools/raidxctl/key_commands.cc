// The command that makes keys for chunk servers and their clients.

#include <cstdio>

#include "base/text.h"
#include "command.h"
#include "control/key_file.h"
#include "device/chunk_uri.h"

namespace raidx {
namespace {

// Standard output is the public key alone, for scripts. Z85 needs no escapes in JSON.
Status Keygen(const Invocation& call) {
  const std::string path = call.arguments.Text("file");
  RAIDX_ASSIGN(const remote::KeyPair keys, CreateKeyFile(call.places, path, call.console));
  const std::string escaped = EscapeKey(keys.public_key);
  if (!call.arguments.Has("json")) {
    fmt::print(stderr, "The secret key is in {}. In a locator, its public key is key={}\n",
               Printable(path), escaped);
  }
  return call.console.Announce(
      keys.public_key + "\n",
      fmt::format("{{\"public_key\": \"{}\", \"encoded\": \"{}\"}}\n", keys.public_key, escaped));
}

}  // namespace

std::vector<Command> KeyCommands() {
  const Parameter file{.name = "FILE",
                       .help = "Where the secret key goes",
                       .check = CheckNamesFile,
                       .required = true};
  return {
      {{"keygen", "Make a key for a chunk server or a head, and print its public half", {file}},
       Keygen},
  };
}

}  // namespace raidx
