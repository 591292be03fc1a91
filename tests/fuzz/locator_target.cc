// An input is a member's locator. It is parsed, and never followed.

#include <tuple>

#include "base/check.h"
#include "device/chunk_uri.h"
#include "device/locator.h"
#include "fuzz/targets.h"

namespace raidx::fuzz {
namespace {

std::vector<Input> LocatorSeeds() {
  const std::string key = "%2B" + std::string(39, '0');
  return {Concatenate("raidx://[::1]:7/disk?key=" + key),
          Concatenate(std::string("raidx+ipc:///disk?socket=/run/a%20b&insecure=1")),
          Concatenate(std::string("nbd://host:10809/export")),
          Concatenate(std::string("nbd+unix:///export?socket=/run/a")),
          Concatenate(std::string("tcp://*:0"))};
}

void RunLocator(ByteView input) {
  const std::string_view text = TextOf(input);
  std::ignore = ParseEndpoint(text);
  if (KindOf(text).value_or(LocatorKind::kPath) == LocatorKind::kNbd)
    std::ignore = ParseNbdUri(text);
  Check(Unescape(Escape(text)) == text, "any text survives escaping");
  if (const Result<ChunkUri> uri = ParseChunkUri(text)) {
    const Result<ChunkUri> again = ParseChunkUri(FormatChunkUri(*uri));
    Check(again && *again == *uri, "a locator survives being written down");
  }
}

}  // namespace

Target MemberLocators() { return {LocatorSeeds, RunLocator}; }

}  // namespace raidx::fuzz
