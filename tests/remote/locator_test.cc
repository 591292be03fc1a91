#include "device/chunk_uri.h"
#include "device/inspect.h"
#include "remote/keys.h"
#include "support/matchers.h"

namespace raidx::remote {
namespace {

// It has all that means something in a URI.
const std::string kAwkwardKey = "a&b=ca?#/+a%41%a:@[]a&&$*abcdeabcdeabcde";

TEST(ChunkLocators, KeyIsTakenEncodedOrAsItIs) {
  for (const std::string& key : {kAwkwardKey, EscapeKey(kAwkwardKey)}) {
    const ChunkUri tcp{{.host = "fe80::1", .port = 7}, "a", kAwkwardKey};
    EXPECT_EQ(ParseChunkUri("raidx://[FE80::1]:7/a?key=" + key), tcp);
    EXPECT_EQ(ParseChunkUri(FormatChunkUri(tcp)), tcp);
    const ChunkUri ipc{{.socket = "/run/a b"}, "a", kAwkwardKey};
    EXPECT_EQ(ParseChunkUri("raidx+ipc:///a?key=" + key + "&socket=/run/a%20b"), ipc);
    EXPECT_EQ(ParseChunkUri(FormatChunkUri(ipc)), ipc);
  }
}

TEST(ChunkLocators, MistakesAreNamed) {
  const std::vector<std::pair<std::string, std::string>> mistakes = {
      {"raidx://h:1/a", "lacks key="},
      {"raidx://h:1/a?key=abc", "this one has 3"},
      {"raidx://h:1/a?key=" + std::string(40, '#'), "mistyped"},
      {"raidx://h:1/a?insecure=0", "either"},
      {"raidx://h:1/a?insecure=1&key=" + kAwkwardKey, "either"},
      {"raidx://h:1/a?insecure=1&insecure=1", "twice"},
      {"raidx://h:1/a?kye=1", "'kye' is none of"},
      {"raidx://h/a?insecure=1", "HOST:PORT"},
      {"raidx://h:65536/a?insecure=1", "HOST:PORT"},
      {"raidx://::1:1/a?insecure=1", "brackets"},
      {"raidx://h:1?insecure=1", "/DISK"},
      {"raidx://", "HOST:PORT"},
      {"raidx+ipc:///a?insecure=1", "socket=PATH"}};
  for (const auto& [uri, complaint] : mistakes) {
    EXPECT_THAT(ParseChunkUri(uri), FailsWith(ErrorCode::kInvalid, complaint)) << uri;
  }
}

TEST(ChunkLocators, IdentityIsTheServerAndTheDisk) {
  const DeviceIdentity one = Identify("raidx://127.0.0.1:1/a?insecure=1").value();
  EXPECT_EQ(Identify("raidx://[::1]:1/a?key=" + kAwkwardKey), one);
  EXPECT_NE(Identify("raidx://127.0.0.1:1/b?insecure=1"), one);
  EXPECT_THAT(AbsoluteLocator("raidx+ipc:///a?socket=s&insecure=1").value(),
              testing::MatchesRegex(".*socket=/.*s&insecure=1"));
}

TEST(KeyFiles, GiveBackTheirPair) {
  const KeyPair keys = KeyPair::Generate().value();
  EXPECT_EQ(KeyPair::FromFileText(keys.FileText())->public_key, keys.public_key);
  EXPECT_EQ(KeyPair::FromFileText(" " + keys.secret_key + "\r\n\n")->public_key, keys.public_key);
  EXPECT_THAT(KeyPair::FromFileText(keys.secret_key.substr(1)),
              FailsWith(ErrorCode::kInvalid, "not a key file"));
}

}  // namespace
}  // namespace raidx::remote
