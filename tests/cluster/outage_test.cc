// One head, and chunk servers that come and go.

#include "cluster/cluster.h"

namespace raidx {
namespace {

using OutageTest = ClusterTest;

TEST_F(OutageTest, ClientsDoNotNoticeThatAServerIsKilled) {
  ASSERT_NO_FATAL_FAILURE(Build(3));
  servers[0].Stop(SIGKILL);
  ASSERT_TRUE(heads[0].Becomes("degraded"));
  ASSERT_TRUE(load->Advances());
  servers[0].Start();
  ASSERT_TRUE(heads[0].Becomes("healthy"));

  // What it missed must now come from it.
  servers[1].Stop(SIGKILL);
  ASSERT_TRUE(heads[0].Becomes("degraded"));
  EXPECT_TRUE(load->Verifies());
  EXPECT_EQ(load->connections(), ClientLoad::kClients);
}

TEST_F(OutageTest, APartitionedServerIsTakenBack) {
  ASSERT_NO_FATAL_FAILURE(Build(3, {"member_timeout=2s", "read_cache=0"}));
  network->Cut(servers[0].machine);
  ASSERT_TRUE(heads[0].Becomes("degraded"));
  ASSERT_TRUE(load->Advances());
  network->Mend(servers[0].machine);
  ASSERT_TRUE(heads[0].Becomes("healthy"));

  servers[2].Stop(SIGKILL);
  ASSERT_TRUE(heads[0].Becomes("degraded"));
  EXPECT_TRUE(load->Verifies());
}

TEST_F(OutageTest, LostPacketsLoseNoData) {
  ASSERT_NO_FATAL_FAILURE(Build(3, {"read_cache=0"}));
  for (int machine = 1; machine <= heads[0].machine; ++machine) {
    if (!network->LosePackets(machine, 4)) GTEST_SKIP() << "nftables cannot drop packets here";
  }
  ASSERT_TRUE(load->Advances(80));
  EXPECT_THAT(heads[0].Ctl({"sync", "tank"}), Succeeds());
  EXPECT_TRUE(load->Verifies());
  EXPECT_TRUE(network->HasLostPackets(heads[0].machine));
  EXPECT_EQ(load->connections(), ClientLoad::kClients);
}

TEST_F(OutageTest, AHeadThatWasCutOffHealsAndKeepsItsSettings) {
  ASSERT_NO_FATAL_FAILURE(Build(3));
  HeadNode& head = heads[0];
  ASSERT_THAT(head.Ctl({"set", "tank", "member_timeout=2s"}), Succeeds());
  network->Cut(head.machine);
  ASSERT_TRUE(head.Says("none of its members"));
  EXPECT_THAT(head.Ctl({"status", "tank", "--json"}), Prints(R"("state": "waiting")"));
  EXPECT_THAT(head.Ctl({"sync", "tank"}), ExitsWith(1, "waits for pool tank"));
  EXPECT_FALSE(head.HasNbdSocket());

  network->Mend(head.machine);
  ASSERT_TRUE(head.Becomes("healthy"));
  EXPECT_TRUE(load->Verifies());
  EXPECT_THAT(head.Ctl({"get", "tank", "member_timeout"}), Prints("2s"));
  EXPECT_THAT(head.Ctl({"events", "tank"}),
              testing::AllOf(Prints("pool-halted"), Prints("pool-opened")));
}

TEST_F(OutageTest, ForceCountsOnlyOnceAndAFirstStartNeedsAMajority) {
  ASSERT_NO_FATAL_FAILURE(Build(3));
  HeadNode& head = heads[0];
  ASSERT_THAT(head.Stop(), Succeeds());
  head.Start({"--force", "--set", "member_timeout=2s"});
  ASSERT_TRUE(head.Becomes("healthy"));
  network->Cut(servers[1].machine);
  network->Cut(servers[2].machine);
  servers[1].Stop(SIGKILL);
  servers[2].Stop(SIGKILL);
  ASSERT_TRUE(head.Says("it needs member"));
  EXPECT_THAT(head.Stop(), Succeeds());

  network->Mend(servers[1].machine);
  network->Mend(servers[2].machine);
  head.Start();
  EXPECT_THAT(head.process->Wait(), ExitsWith(1, "it needs member"));
}

}  // namespace
}  // namespace raidx
