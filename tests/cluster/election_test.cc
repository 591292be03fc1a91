#include "election/election.h"

#include <sched.h>

#include "cluster/cluster.h"
#include "support/matchers.h"

namespace raidx {
namespace {

// The test's thread moves to etcd's machine.
class ElectionTest : public ClusterTest {
 public:
  struct Runner {
    Runner(UringLoop& loop, const EtcdOptions& options)
        : etcd(EtcdClient::Create(loop, options).value()),
          election(loop, *etcd, Uuid{1}, [this](const Error&) { ++losses; }) {}

    std::unique_ptr<EtcdClient> etcd;
    Election election;
    int losses = 0;
  };

  void TearDown() override {
    for (Runner& runner : runners) loop->Run(runner.election.Resign());
    if (home_.valid()) {
      EXPECT_EQ(setns(home_.get(), CLONE_NEWNET), 0);
    }
    ClusterTest::TearDown();
  }

  Runner& AddRunner(const HttpsFiles& files = {}) {
    if (!loop) {
      home_ = UniqueFd(open("/proc/thread-self/ns/net", O_RDONLY | O_CLOEXEC));
      const std::string path = "/run/netns/" + network->Namespace(etcd.machine);
      const UniqueFd there(open(path.c_str(), O_RDONLY | O_CLOEXEC));
      Check(setns(there.get(), CLONE_NEWNET) == 0, "the test can enter its namespace");
      loop = UringLoop::Create().value();
    }
    return runners.emplace_back(*loop, EtcdOptions{.endpoints = {etcd_url}, .https = files});
  }

  // The owner's host, or "won".
  std::string Campaign(Runner& runner, const std::string& host) const {
    Result<std::optional<Head>> owner;
    EXPECT_TRUE(Eventually([&] {
      owner = loop->Run(runner.election.Campaign({.host = host}));
      return owner.has_value();
    })) << owner.error().message();
    return owner && *owner ? (*owner)->host : "won";
  }

  // NAME.pem and NAME.key. The first is the authority, and signs the others.
  HttpsFiles Certify(const std::string& name) {
    const HttpsFiles files{scratch.Path("ca.pem"), scratch.Path(name + ".pem"),
                           scratch.Path(name + ".key")};
    const std::string form = scratch.Path("form");
    const std::string uses = "tls_www_server\ntls_www_client\nip_address=" + Network::Address(1);
    EXPECT_THAT(ReplaceFile(form, fmt::format("organization={}\nexpiration_days=2\n{}\n", name,
                                              name == "ca" ? "ca\ncert_signing_key" : uses)),
                IsOk());
    EXPECT_THAT(
        Execute({"certtool", "-p", "--key-type=ecdsa", "--no-text", "--outfile", files.key}),
        Succeeds());
    EXPECT_THAT(
        Execute({"certtool", name == "ca" ? "-s" : "-c", "--template", form, "--load-privkey",
                 files.key, "--load-ca-certificate", files.ca, "--load-ca-privkey",
                 scratch.Path("ca.key"), "--outfile", files.certificate}),
        Succeeds());
    return files;
  }

  std::unique_ptr<UringLoop> loop;
  std::deque<Runner> runners;

 private:
  UniqueFd home_;
};

TEST_F(ElectionTest, OnlyTheHolderOfTheLeaseWritesTheRecord) {
  ASSERT_NO_FATAL_FAILURE(StartEtcd());
  Runner& first = AddRunner();
  Runner& second = AddRunner();
  ASSERT_EQ(Campaign(first, "first"), "won");
  EXPECT_LT(first.election.lease_end(), loop->Now() + Election::kLeaseLife);
  ASSERT_EQ(Campaign(second, "second"), "first");
  EXPECT_THAT(loop->Run(first.election.Write("one")), IsOk());
  EXPECT_THAT(loop->Run(second.election.Write("no")), FailsWith(ErrorCode::kUnavailable, "lease"));

  // Behind the owner's back.
  const std::string key = fmt::format("/raidx/{}/owner", FormatUuid(Uuid{1}));
  EtcdOutcome found = loop->Run(second.etcd->Transact({.reads = {key}})).value();
  ASSERT_THAT(loop->Run(second.etcd->Revoke(found.entries[key].lease)), IsOk());
  ASSERT_EQ(Campaign(second, "second"), "won");
  EXPECT_THAT(loop->Run(first.election.Write("late")), FailsWith(ErrorCode::kUnavailable, "lost"));
  EXPECT_EQ(first.losses, 1);
  EXPECT_LE(first.election.lease_end(), loop->Now());

  loop->Run(first.election.Resign());
  loop->Run(second.election.Resign());
  ASSERT_EQ(Campaign(first, "first"), "won");
  EXPECT_EQ(first.election.record(), "one");
}

TEST_F(ElectionTest, AWriteOutlastsAShortOutage) {
  ASSERT_NO_FATAL_FAILURE(StartEtcd());
  Runner& runner = AddRunner();
  ASSERT_EQ(Campaign(runner, "only"), "won");
  etcd.process->Send(SIGSTOP);
  TaskGroup writing(*loop);
  writing.Spawn(runner.election.Write("given up, and sent again"));
  writing.Spawn(runner.election.Write("last"));
  loop->Run(loop->Sleep(std::chrono::milliseconds(2200)));  // The outage: longer than one request.
  etcd.process->Send(SIGCONT);
  loop->Run(writing.Join());
  if (runner.losses > 0) GTEST_SKIP() << "this machine is too busy for the outage to be short";
  EXPECT_THAT(writing.status(), IsOk());
  loop->Run(runner.election.Resign());
  ASSERT_EQ(Campaign(runner, "only"), "won");
  EXPECT_EQ(runner.election.record(), "last");
}

TEST_F(ElectionTest, HttpsChecksBothSides) {
  Certify("ca");
  const HttpsFiles server = Certify("server");
  const HttpsFiles client = Certify("client");
  ASSERT_NO_FATAL_FAILURE(
      StartEtcd("https", {"--cert-file", server.certificate, "--key-file", server.key,
                          "--client-cert-auth", "--trusted-ca-file", server.ca}));
  ASSERT_EQ(Campaign(AddRunner(client), "trusted"), "won");

  Runner& nameless = AddRunner({.ca = client.ca});
  EXPECT_THAT(loop->Run(nameless.election.Campaign({})),
              FailsWith(ErrorCode::kUnavailable, etcd_url));
  Runner& doubting = AddRunner({client.certificate, client.certificate, client.key});
  EXPECT_THAT(loop->Run(doubting.election.Campaign({})),
              FailsWith(ErrorCode::kUnavailable, etcd_url));
  EXPECT_THAT(EtcdClient::Create(*loop, {.endpoints = {"http://127.0.0.1:1"}, .https = client}),
              FailsWith(ErrorCode::kInvalid, "write https://"));
}

}  // namespace
}  // namespace raidx
