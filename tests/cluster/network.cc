#include "cluster/network.h"

#include <fmt/format.h>
#include <gtest/gtest.h>

#include "base/random.h"

namespace raidx {
namespace {

std::string UniquePrefix() {
  return fmt::format("raidx-test-{}-{:08x}-", getpid(), Random::FromSystem().Below(1ULL << 32));
}

}  // namespace

std::optional<std::string> Network::Obstacle() {
  const std::string name = UniquePrefix();
  Outcome outcome = Execute({"ip", "netns", "add", name});
  if (outcome.status != 0) return "network namespaces need root and iproute2: " + outcome.err;
  for (const char* type : {"bridge", "veth"}) {
    if (outcome.status == 0) outcome = Execute({"ip", "-n", name, "link", "add", "type", type});
  }
  Execute({"ip", "netns", "delete", name});
  if (outcome.status == 0) return {};
  return "the kernel lacks bridges or veth: " + outcome.err;
}

Network::Network() : prefix_(UniquePrefix()) {
  EXPECT_EQ(Execute({"ip", "netns", "add", Namespace(0)}).status, 0);
  Configure(0, {"link add name switch up type bridge"});
}

Network::~Network() {
  for (int machine = 0; machine <= machines_; ++machine) {
    Execute({"ip", "netns", "delete", Namespace(machine)});
  }
}

int Network::AddMachine() {
  const int machine = ++machines_;
  EXPECT_EQ(Execute({"ip", "netns", "add", Namespace(machine)}).status, 0);
  Configure(0,
            {fmt::format("link add name port{} up master switch type veth peer name eth netns {}",
                         machine, Namespace(machine))});
  Configure(machine, {"link set lo up", fmt::format("address add {}/24 dev eth", Address(machine)),
                      "link set eth up"});
  return machine;
}

std::string Network::Address(int machine) { return fmt::format("192.0.2.{}", machine); }

Words Network::On(int machine, const Words& command) const {
  Words words = {"ip", "netns", "exec", Namespace(machine)};
  words.insert(words.end(), command.begin(), command.end());
  return words;
}

void Network::Cut(int machine) const {
  Configure(0, {fmt::format("link set port{} nomaster", machine)});
}

void Network::Mend(int machine) const {
  Configure(0, {fmt::format("link set port{} master switch", machine)});
}

bool Network::LosePackets(int machine, int percent) const {
  // At the receiving end: a sender's own TCP would hear of a drop, and resend at once.
  const std::string rules = fmt::format(
      "add table ip loss; add chain ip loss in {{ type filter hook input priority 0; }}; "
      "add rule ip loss in iifname eth numgen random mod 100 < {} counter drop",
      percent);
  return Execute(On(machine, {"nft", rules})).status == 0;
}

bool Network::HasLostPackets(int machine) const {
  const std::string rules = Execute(On(machine, {"nft", "list ruleset"})).out;
  return rules.contains("counter packets") && !rules.contains("counter packets 0 ");
}

void Network::Configure(int machine, const std::vector<std::string>& lines) const {
  const Outcome outcome = Execute({"sh", "-c", R"(echo "$1" | ip -n "$0" -batch -)",
                                   Namespace(machine), fmt::format("{}", fmt::join(lines, "\n"))});
  EXPECT_EQ(outcome.status, 0) << outcome;
}

}  // namespace raidx
