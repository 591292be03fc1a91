#include <gtest/gtest.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <set>
#include <sstream>
#include <string>
#include <vector>

#include "remote/message.h"
#include "support/matchers.h"

namespace raidx::remote {
namespace {

std::vector<uint8_t> BytesOfHex(const std::string& digits) {
  std::vector<uint8_t> bytes;
  for (size_t at = 0; at < digits.size(); at += 2) {
    bytes.push_back(static_cast<uint8_t>(std::stoul(digits.substr(at, 2), nullptr, 16)));
  }
  return bytes;
}

// tests/release/conversation.py describes the lines.
std::vector<Packet> RecordedPackets(const std::filesystem::path& path) {
  std::vector<Packet> packets;
  std::ifstream file(path);
  for (std::string line; std::getline(file, line);) {
    std::string connection;
    std::string direction;
    std::string header;
    std::string payload;
    std::istringstream(line) >> connection >> direction >> header >> payload;
    const bool unknown_version = header.starts_with("52584350ffff");
    if (connection == "#" || unknown_version) continue;
    packets.push_back({BytesOfHex(header), Rope(Buffer::CopyOf(BytesOfHex(payload)))});
  }
  return packets;
}

// That each field keeps its meaning shows in the server's answers, in tests/release.
TEST(Messages, ThoseOfEveryReleaseAreDecodedAndProducedAgain) {
  std::set<size_t> kinds;
  for (const auto& release : std::filesystem::directory_iterator(RAIDX_RELEASES_DIR)) {
    if (!release.path().filename().string().starts_with('v')) continue;
    for (const Packet& packet : RecordedPackets(release.path() / "conversation.txt")) {
      const Result<Message> message = Unpack(packet);
      ASSERT_THAT(message, IsOk()) << release << testing::PrintToString(packet.header);
      kinds.insert(message->body.index());
      const Packet again = Pack(*message);
      EXPECT_EQ(again.header, packet.header);
      EXPECT_TRUE(
          std::ranges::equal(again.payload.Flatten().bytes(), packet.payload.Flatten().bytes()));
    }
  }
  EXPECT_THAT(kinds, testing::IsSupersetOf({0U, 1U, 2U, 3U, 4U, 5U, 6U, 7U, 8U, 9U}));
}

}  // namespace
}  // namespace raidx::remote
