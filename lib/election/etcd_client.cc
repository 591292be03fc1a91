// The gateway writes bytes in base64 and 64-bit numbers as strings, and leaves out every field that
// is zero, false or empty.

#include "election/etcd_client.h"

#include <gnutls/gnutls.h>
#include <unistd.h>

#include <cerrno>
#include <nlohmann/json.hpp>
#include <stdexcept>
#include <utility>

#include "base/check.h"
#include "base/text.h"

namespace raidx {
namespace {

using Json = nlohmann::json;

// A keep-alive touches no disk, and a lease must outlast several that fail.
constexpr Duration kKeepAliveTimeout = std::chrono::seconds(1);
constexpr Duration kRequestTimeout = std::chrono::seconds(2);

constexpr int kGrpcNotFound = 5;

std::string Recode(std::string text, int (*code)(const gnutls_datum_t*, gnutls_datum_t*)) {
  if (text.empty()) return text;
  const gnutls_datum_t from{reinterpret_cast<uint8_t*>(text.data()),
                            static_cast<unsigned>(text.size())};
  gnutls_datum_t to{};
  if (code(&from, &to) != 0) throw std::invalid_argument("bad base64");
  const std::unique_ptr<uint8_t, void (*)(void*)> owned(to.data, gnutls_free);
  return {to.data, to.data + to.size};
}

std::string ToBase64(std::string bytes) { return Recode(std::move(bytes), gnutls_base64_encode2); }
std::string FromBase64(std::string text) { return Recode(std::move(text), gnutls_base64_decode2); }

int64_t NumberIn(const Json& json, const char* name) { return std::stoll(json.value(name, "0")); }
std::string TextOf(LeaseId lease) { return std::to_string(std::to_underlying(lease)); }
std::string Naming(LeaseId lease) { return Json{{"ID", TextOf(lease)}}.dump(); }

std::string EncodeTransaction(const EtcdTransaction& transaction) {
  Json json = Json::object();
  for (const auto& [key, revision] : transaction.if_revision) {
    json["compare"].push_back(
        {{"key", ToBase64(key)}, {"target", "MOD"}, {"mod_revision", std::to_string(revision)}});
  }
  for (const auto& [key, lease] : transaction.if_lease) {
    json["compare"].push_back(
        {{"key", ToBase64(key)}, {"target", "LEASE"}, {"lease", TextOf(lease)}});
  }
  for (const auto& [key, entry] : transaction.writes) {
    json["success"].emplace_back()["request_put"] = {
        {"key", ToBase64(key)}, {"value", ToBase64(entry.value)}, {"lease", TextOf(entry.lease)}};
  }
  for (const std::string& key : transaction.reads) {
    for (const char* branch : {"success", "failure"}) {
      json[branch].emplace_back()["request_range"]["key"] = ToBase64(key);
    }
  }
  return json.dump();
}

EtcdOutcome DecodeOutcome(const Json& json) {
  std::ignore = json.at("header");
  EtcdOutcome outcome{.held = json.value("succeeded", false)};
  for (const Json& response : json.value("responses", Json::array())) {
    for (const Json& pair : response.value("/response_range/kvs"_json_pointer, Json::array())) {
      outcome.entries[FromBase64(pair.at("key"))] = {.value = FromBase64(pair.value("value", "")),
                                                     .revision = NumberIn(pair, "mod_revision"),
                                                     .lease = LeaseId{NumberIn(pair, "lease")}};
    }
  }
  return outcome;
}

LeaseId DecodeGrant(const Json& json) {
  return LeaseId{std::stoll(json.at("ID").get<std::string>())};
}

bool DecodeKeepAlive(const Json& json) { return NumberIn(json.at("result"), "TTL") > 0; }
bool DecodeRevocation(const Json& json) { return json.at("header").is_object(); }

// A keep-alive is a stream of lines, which has status 200 also when it tells of an error.
template <class T>
Result<T> DecodeAnswer(const HttpReply& reply, T (*decode)(const Json&)) {
  constexpr int kMaxDepth = 16;  // Values are copied by recursion.
  const std::string line = reply.body.substr(0, reply.body.find('\n'));
  try {
    const Json json = Json::parse(
        line, [](int depth, Json::parse_event_t, const Json&) { return depth <= kMaxDepth; });
    if (reply.status == 200 && !json.contains("error")) return decode(json);
    const Json& error = json.contains("message") ? json : json.at("error");
    const bool absent = error.value("code", 0) == kGrpcNotFound;
    return Fail(absent ? ErrorCode::kNotFound : ErrorCode::kUnavailable, "{}",
                Printable(error.at("message").get<std::string>()));
  } catch (const std::exception&) {
    return Fail(ErrorCode::kUnsupported,
                "it answers with status {} and {}; it must be etcd 3.4 or later, with its gRPC "
                "gateway on",
                reply.status, Quoted(line.substr(0, 200)));
  }
}

Status CheckHttps(const EtcdOptions& options) {
  const HttpsFiles& files = options.https;
  if (files.certificate.empty() != files.key.empty()) {
    return Fail(ErrorCode::kInvalid, "etcd_cert and etcd_key belong together; set both or neither");
  }
  for (const std::string& path : {files.ca, files.certificate, files.key}) {
    if (path.empty()) continue;
    if (access(path.c_str(), R_OK) != 0) {
      return FailErrno(errno, fmt::format("cannot read {}, for etcd", Printable(path)));
    }
    for (const std::string& endpoint : options.endpoints) {
      if (endpoint.starts_with("https:")) continue;
      return Fail(ErrorCode::kInvalid, "etcd at {} would not use {}; write https://", endpoint,
                  Printable(path));
    }
  }
  return Ok();
}

}  // namespace

Result<std::unique_ptr<EtcdClient>> EtcdClient::Create(UringLoop& loop, EtcdOptions options) {
  Check(!options.endpoints.empty(), "etcd has an endpoint");
  RAIDX_TRY(CheckHttps(options));
  RAIDX_ASSIGN(auto http, HttpClient::Create(loop, std::move(options.https)));
  return std::unique_ptr<EtcdClient>(new EtcdClient(std::move(http), std::move(options.endpoints)));
}

template <class T, class Decoder>
Task<Result<T>> EtcdClient::Call(std::string path, std::string request, Duration timeout,
                                 Decoder decode) {
  const size_t asked = current_;
  const std::string url = endpoints_[asked] + path;
  const Result<HttpReply> reply = co_await http_->PostJson(url, std::move(request), timeout);
  Result<T> answer = reply ? DecodeAnswer<T>(*reply, decode) : Failure(reply.error());
  if (answer) co_return answer;
  const ErrorCode code = answer.error().code();
  const bool to_blame = code == ErrorCode::kUnavailable || code == ErrorCode::kUnsupported;
  if (to_blame && current_ == asked) current_ = (asked + 1) % endpoints_.size();
  co_return Within("etcd at " + endpoints_[asked], answer.error());
}

Task<Result<LeaseId>> EtcdClient::Grant(std::chrono::seconds life) {
  return Call<LeaseId>("/v3/lease/grant", Json{{"TTL", life.count()}}.dump(), kRequestTimeout,
                       DecodeGrant);
}

Task<Result<bool>> EtcdClient::KeepAlive(LeaseId lease) {
  return Call<bool>("/v3/lease/keepalive", Naming(lease), kKeepAliveTimeout, DecodeKeepAlive);
}

Task<Status> EtcdClient::Revoke(LeaseId lease) {
  // This older path is the one that every version has.
  const Result<bool> revoked =
      co_await Call<bool>("/v3/kv/lease/revoke", Naming(lease), kRequestTimeout, DecodeRevocation);
  if (revoked || revoked.error().code() == ErrorCode::kNotFound) co_return Ok();
  co_return Failure(revoked.error());
}

Task<Result<EtcdOutcome>> EtcdClient::Transact(EtcdTransaction transaction) {
  RAIDX_CO_ASSIGN(EtcdOutcome outcome,
                  co_await Call<EtcdOutcome>("/v3/kv/txn", EncodeTransaction(transaction),
                                             kRequestTimeout, DecodeOutcome));
  for (const std::string& key : transaction.reads) outcome.entries.try_emplace(key);
  co_return outcome;
}

}  // namespace raidx
