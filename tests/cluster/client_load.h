#pragma once

#include <gtest/gtest.h>

#include <atomic>
#include <cstdint>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

#include "base/units.h"

namespace raidx {

// Clients that write, flush and read a new volume, and reconnect whenever they are dropped. A model
// knows what each sector may hold. Wrong bytes fail the test, and so does an error as an answer.
class ClientLoad {
 public:
  static constexpr int kClients = 3;
  static constexpr uint64_t kBytesEach = 2 * kMiB;
  static constexpr uint64_t kBytes = kClients * kBytesEach;

  // Which writes must outlast a connection.
  enum class Kept : uint8_t { kFlushed, kAnswered };

  ClientLoad(std::string uri, Kept kept);
  ClientLoad(const ClientLoad&) = delete;
  ClientLoad& operator=(const ClientLoad&) = delete;
  ~ClientLoad();

  // The clients give up what they are waiting for, and go there.
  void MoveTo(std::string uri);

  // Waits until each client has had that many further requests answered.
  [[nodiscard]] bool Advances(uint64_t requests = 30);
  // Waits until each client has read all of its part anew.
  [[nodiscard]] testing::AssertionResult Verifies();

  int connections() const { return connections_; }

 private:
  class Client;
  struct Progress {
    std::atomic<uint64_t> answers = 0;
    std::atomic<bool> must_verify = false;
  };

  std::string uri() const;

  Kept kept_;
  mutable std::mutex mutex_;
  std::string uri_;
  std::atomic<bool> stopping_ = false;
  std::atomic<bool> failed_ = false;
  std::atomic<int> connections_ = 0;
  std::vector<Progress> progress_{kClients};
  std::vector<std::jthread> threads_;
};

}  // namespace raidx
