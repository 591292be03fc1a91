// TLS, as libnbd sees it and as clients do that break the rules.

#include <gmock/gmock.h>
#include <libnbd.h>

#include <fstream>

#include "base/log.h"
#include "nbd/authority.h"
#include "nbd/complaints.h"
#include "nbd/raw_client.h"
#include "nbd/server_fixture.h"
#include "support/matchers.h"
#include "support/pattern.h"

namespace raidx::nbd {
namespace {

class TlsTest : public ServerFixture {
 protected:
  TlsTest() {
    old_sink_ = SetLogSink([this](Severity, std::string_view line) { log_.emplace_back(line); });
  }
  ~TlsTest() override { SetLogSink(std::move(old_sink_)); }

  TlsCertificates ServerFiles() const {
    return {.authorities = {"ca-cert.pem", authority_.certificate()},
            .chain = {"server-cert.pem", own_.certificate},
            .key = {"server-key.pem", own_.key}};
  }
  void Require(const TlsCertificates& files) {
    server_->RequireTls(TlsCredentials::FromCertificates(files).value());
  }
  void RequireKey() { server_->RequireTls(TlsCredentials::FromKeys(ParseTlsKeys(kAlice).value())); }

  std::string Save(std::string_view name, std::string_view text) const {
    std::ofstream(folder_.Path(name)) << text;
    return folder_.Path(name);
  }

  // Each makes a new client, and says whether that got in.
  bool ConnectAs(const std::optional<Authority::Identity>& identity) {
    client_.reset(nbd_create());
    Save("ca-cert.pem", authority_.certificate());
    if (identity) Save("client-cert.pem", identity->certificate);
    if (identity) Save("client-key.pem", identity->key);
    nbd_set_tls_certificates(client_.get(), folder_.Path("").c_str());
    return Succeeds(nbd_connect_uri, ("nbds://" + address_ + "/disk").c_str());
  }
  bool ConnectWithKey(std::string_view line) {
    client_.reset(nbd_create());
    nbd_set_tls_psk_file(client_.get(), Save("keys.psk", line).c_str());
    const std::string_view user = line.substr(0, line.find(':'));
    return Succeeds(nbd_connect_uri, fmt::format("nbds://{}@{}/disk", user, address_).c_str());
  }

  template <class Function, class... Arguments>
  bool Succeeds(Function function, Arguments... arguments) {
    bool succeeded = false;
    Beside([&] { succeeded = function(client_.get(), arguments...) >= 0; });
    return succeeded;
  }

  bool Logs(std::string_view part) {
    return TurnUntil([&] {
      return std::ranges::any_of(log_,
                                 [&](const std::string& line) { return line.contains(part); });
    });
  }

  void ExpectDataSurvives() {
    for (const size_t size : std::vector<size_t>{1, 4097, 16 * kKiB, 300'001, 9 * kMiB}) {
      const Buffer data = Pattern(size, size);
      const Buffer back = Buffer::Allocate(size);
      ASSERT_TRUE(Succeeds(nbd_pwrite, data.data(), size, 7, 0));
      ASSERT_TRUE(Succeeds(nbd_pread, back.data(), size, 7, 0));
      EXPECT_TRUE(SameBytes(ByteView(disk_->bytes).subspan(7, size), data.bytes()));
      EXPECT_TRUE(SameBytes(back.bytes(), data.bytes()));
    }
    EXPECT_TRUE(Succeeds(nbd_shutdown, 0));
  }

  static constexpr std::string_view kAlice = "alice:000102030405060708090a0b0c0d0e0f\n";

  Authority authority_{"ours"};
  Authority::Identity own_ = authority_.Issue(GNUTLS_KP_TLS_WWW_SERVER);
  std::string address_ = ServeTcp();
  std::unique_ptr<nbd_handle, decltype(&nbd_close)> client_{nullptr, nbd_close};
  std::vector<std::string> log_;
  LogSink old_sink_;
};

TEST_F(TlsTest, ClientWithCertificateIsServed) {
  Require(ServerFiles());
  ASSERT_TRUE(ConnectAs(authority_.Issue(GNUTLS_KP_TLS_WWW_CLIENT)));
  EXPECT_EQ(nbd_get_tls_negotiated(client_.get()), 1);
  ExpectDataSurvives();
  EXPECT_THAT(log_, testing::IsEmpty());
}

TEST_F(TlsTest, ClientWithKeyIsServed) {
  RequireKey();
  ASSERT_TRUE(ConnectWithKey(kAlice));
  ExpectDataSurvives();
}

TEST_F(TlsTest, RepliesThatPileUpArriveWhole) {
  constexpr size_t kPieceBytes = 100'003;
  constexpr size_t kPieces = 200;
  RequireKey();
  ASSERT_TRUE(ConnectWithKey(kAlice));
  const Buffer data = Pattern(kPieces * kPieceBytes);
  std::ranges::copy(data.bytes(), disk_->bytes.begin());
  const Buffer back = Buffer::Zeroed(data.size());
  for (size_t at = 0; at < back.size(); at += kPieceBytes) {
    ASSERT_GT(nbd_aio_pread(client_.get(), back.data() + at, kPieceBytes, at, {}, 0), 0);
  }
  ASSERT_TRUE(AwaitCalls(kPieces / 2));
  Beside([&] {
    while (nbd_aio_in_flight(client_.get()) > 0) ASSERT_GE(nbd_poll(client_.get(), -1), 0);
  });
  EXPECT_TRUE(SameBytes(back.bytes(), data.bytes()));
}

TEST_F(TlsTest, OnlyGoodCertificatesGetIn) {
  const Authority::Identity revoked = authority_.Issue(GNUTLS_KP_TLS_WWW_CLIENT);
  TlsCertificates files = ServerFiles();
  files.revocations = PemFile{"ca-crl.pem", authority_.RevocationOf(revoked)};
  Require(files);
  EXPECT_FALSE(ConnectAs({}));
  EXPECT_TRUE(Logs("refused an NBD client: its TLS handshake failed"));
  EXPECT_FALSE(ConnectAs(Authority("ours").Issue(GNUTLS_KP_TLS_WWW_CLIENT)));
  EXPECT_FALSE(ConnectAs(revoked));
  EXPECT_TRUE(Logs("revoked"));
  EXPECT_FALSE(ConnectAs(authority_.Issue(GNUTLS_KP_TLS_WWW_CLIENT, -Authority::kDay)));
  EXPECT_TRUE(Logs("expired"));
  EXPECT_FALSE(ConnectAs(own_));
  EXPECT_TRUE(Logs("purpose"));
  EXPECT_TRUE(ConnectAs(authority_.Issue(GNUTLS_KP_TLS_WWW_CLIENT)));
}

TEST_F(TlsTest, OnlyTheRightKeyGetsIn) {
  RequireKey();
  EXPECT_FALSE(ConnectWithKey("alice:ff0102030405060708090a0b0c0d0e0f\n"));
  EXPECT_FALSE(ConnectWithKey("bob:000102030405060708090a0b0c0d0e0f\n"));
  EXPECT_FALSE(ConnectAs(authority_.Issue(GNUTLS_KP_TLS_WWW_CLIENT)));
  EXPECT_TRUE(ConnectWithKey(kAlice));
}

TEST_F(TlsTest, NothingIsAgreedOrToldBeforeTls) {
  RequireKey();
  RawClient client(*this, address_);
  client.Greet();
  for (const Option option : {Option::kList, Option::kInfo, Option::kGo, Option::kStructuredReply,
                              Option::kListMetaContext, Option::kSetMetaContext, Option{99}}) {
    EXPECT_EQ(client.Ask(option), OptionReply::kTlsRequired);
  }
  EXPECT_EQ(client.Ask(Option::kStartTls, BytesOf("x")), OptionReply::kInvalid);
  client.Send(Join(Pack(kOptionMagic, Option::kExportName, uint32_t{4}), BytesOf("disk")));
  EXPECT_THAT(client.Receive(1), testing::IsEmpty());

  EXPECT_EQ(RawClient(*this, address_).Greet().Ask(Option::kAbort), OptionReply::kAck);
  EXPECT_TRUE(RawClient(*this, address_).Greet(0).IsDropped());
}

TEST_F(TlsTest, PlainBytesBehindStartTlsAreNeverObeyed) {
  RequireKey();
  const Bytes enter = Join(
      Pack(kOptionMagic, Option::kExportName, uint32_t{4}), BytesOf("disk"),
      Pack(kRequestMagic, uint16_t{0}, Command::kTrim, uint64_t{1}, uint64_t{0}, uint32_t{512}));
  RawClient hasty(*this, address_);
  hasty.Greet().Send(Join(Pack(kOptionMagic, Option::kStartTls, uint32_t{0}), enter));
  EXPECT_TRUE(hasty.IsDropped());
  EXPECT_TRUE(Logs("behind STARTTLS"));

  RawClient patient(*this, address_);
  ASSERT_EQ(patient.Greet().Ask(Option::kStartTls), OptionReply::kAck);
  patient.Send(enter);
  EXPECT_TRUE(patient.IsDropped());
  EXPECT_THAT(disk_->calls, testing::IsEmpty());
}

TEST_F(TlsTest, TlsIsRefusedWhereItIsNotSetUp) {
  EXPECT_EQ(RawClient(*this, address_).Greet().Ask(Option::kStartTls), OptionReply::kPolicy);
  EXPECT_FALSE(ConnectWithKey(kAlice));
}

TEST_F(TlsTest, UnfinishedTlsHandshakeGivesWayAndTimesOut) {
  Restart({.connections = 1, .handshake_timeout = std::chrono::hours(1)});
  address_ = ServeTcp();
  RequireKey();
  RawClient idler(*this, address_);
  ASSERT_EQ(idler.Greet().Ask(Option::kStartTls), OptionReply::kAck);
  EXPECT_TRUE(ConnectWithKey(kAlice));
  EXPECT_TRUE(idler.IsDropped());

  Restart({.handshake_timeout = std::chrono::milliseconds(200)});
  RequireKey();
  RawClient slow(*this, ServeTcp());
  slow.Send(Pack(uint32_t{kFixedNewstyle}, kOptionMagic, Option::kStartTls, uint32_t{0}));
  EXPECT_TRUE(slow.IsDropped());
  EXPECT_TRUE(TurnUntil([&] { return server_->connections() == 0; }));
}

TEST_F(TlsTest, StrangersCannotFloodTheLog) {
  Complaints complaints(loop());
  for (int i = 0; i < 100; ++i) complaints.Note(Error(ErrorCode::kDenied, "no"));
  EXPECT_EQ(log_.size(), RefusalLog::kMostInAMinute);
}

TEST_F(TlsTest, FileAtFaultIsNamed) {
  const auto with = [&](PemFile TlsCertificates::* file, const std::string& text) {
    TlsCertificates files = ServerFiles();
    (files.*file).text = text;
    return TlsCredentials::FromCertificates(files);
  };
  const auto names = [](const std::string& name) {
    return FailsWith(ErrorCode::kInvalid, "cannot use " + name);
  };
  const Authority::Identity other = authority_.Issue(GNUTLS_KP_TLS_WWW_SERVER);
  EXPECT_THAT(with(&TlsCertificates::authorities, ""), names("ca-cert.pem"));
  EXPECT_THAT(with(&TlsCertificates::authorities, own_.key), names("ca-cert.pem"));
  EXPECT_THAT(with(&TlsCertificates::chain, own_.key), names("server-cert.pem"));
  EXPECT_THAT(with(&TlsCertificates::chain, ""), names("server-cert.pem"));
  EXPECT_THAT(with(&TlsCertificates::key, ""), names("server-key.pem"));
  EXPECT_THAT(with(&TlsCertificates::key, other.key), names("server-key.pem"));
  for (const std::string& list : {std::string(), Authority("other").RevocationOf(other)}) {
    TlsCertificates files = ServerFiles();
    files.revocations = PemFile{"ca-crl.pem", list};
    EXPECT_THAT(TlsCredentials::FromCertificates(files), names("ca-crl.pem"));
  }
}

TEST(TlsKeysTest, FileIsReadAsPeopleWriteIt) {
  const std::string key(32, 'A');
  const std::vector<uint8_t> bytes(16, 0xaa);
  const TlsKeys expected = {{"alice", bytes}, {"a:b", bytes}};
  EXPECT_EQ(
      ParseTlsKeys(fmt::format("# ours\n\n alice : {0} \r\n#bob:{0}\n#613a62:{0}", key)).value(),
      expected);

  const auto says = [](const char* part) { return FailsWith(ErrorCode::kInvalid, part); };
  EXPECT_THAT(ParseTlsKeys("\n"), says("no key"));
  EXPECT_THAT(ParseTlsKeys("\n" + key), says("line 2: it is not NAME:KEY"));
  EXPECT_THAT(ParseTlsKeys("alice:0x" + key), says("hexadecimal"));
  EXPECT_THAT(ParseTlsKeys("alice:a" + key), says("hexadecimal"));
  EXPECT_THAT(ParseTlsKeys("alice:1234"), says("2 bytes"));
  EXPECT_THAT(ParseTlsKeys(fmt::format("a:{0}\na:{0}", key)), says("earlier line"));
}

}  // namespace
}  // namespace raidx::nbd
