#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "election/http_client.h"

namespace raidx {

struct EtcdOptions {
  std::vector<std::string> endpoints;  // As ParseEtcdEndpoints gives them.
  HttpsFiles https;
};

enum class LeaseId : int64_t { kNone = 0 };  // NOLINT(performance-enum-size): etcd picks them.

struct EtcdEntry {
  std::string value;
  int64_t revision = 0;  // Of its last change. 0: there is no such key.
  LeaseId lease = LeaseId::kNone;
};

// One atomic, linearizable step: the writes happen if all conditions hold, and then the reads.
struct EtcdTransaction {
  std::map<std::string, int64_t> if_revision;
  std::map<std::string, LeaseId> if_lease;
  std::map<std::string, EtcdEntry> writes;
  std::vector<std::string> reads;
};

struct EtcdOutcome {
  bool held = false;                         // The conditions did.
  std::map<std::string, EtcdEntry> entries;  // One for each of the reads.
};

// etcd's v3 API, through its JSON gateway. A call asks one endpoint, once; if it fails, later calls
// go to the next endpoint. One that fails may yet take effect. Errors name the endpoint.
class EtcdClient {
 public:
  static Result<std::unique_ptr<EtcdClient>> Create(UringLoop& loop, EtcdOptions options);

  // etcd may give it longer than `life`, never less.
  Task<Result<LeaseId>> Grant(std::chrono::seconds life);
  // Whether the lease still exists. It then has its whole life again.
  Task<Result<bool>> KeepAlive(LeaseId lease);
  // Deletes its keys too. A lease that is gone already is no error.
  Task<Status> Revoke(LeaseId lease);

  Task<Result<EtcdOutcome>> Transact(EtcdTransaction transaction);

  // Makes the pending calls fail soon.
  void Interrupt() { http_->Interrupt(); }

  size_t endpoint_count() const { return endpoints_.size(); }

 private:
  EtcdClient(std::unique_ptr<HttpClient> http, std::vector<std::string> endpoints)
      : http_(std::move(http)), endpoints_(std::move(endpoints)) {}

  template <class T, class Decoder>
  Task<Result<T>> Call(std::string path, std::string request, Duration timeout, Decoder decode);

  std::unique_ptr<HttpClient> http_;
  std::vector<std::string> endpoints_;
  size_t current_ = 0;
};

}  // namespace raidx
