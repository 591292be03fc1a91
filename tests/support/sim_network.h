#pragma once

#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <string>

#include "io/loop.h"
#include "remote/transport.h"

namespace raidx {

// The network around one chunk server, in memory. A connection keeps its packets in order unless it
// is told otherwise. Faults apply to the connections of one client machine, or with kEveryone to
// all. It outlives its server and its channels.
//
// To restart the server: destroy it, call CloseAll() if the clients are to notice, and make another
// on the same network. What was held or under way then reaches the new one.
class SimNetwork final : public remote::Transport, private Alarm {
 public:
  static constexpr int kEveryone = -1;

  enum class Fate : uint8_t {
    kDeliver,
    kDrop,
    kRepeat,  // It is delivered, and a copy is held.
    kHold,    // Until Release(). Later packets overtake it, unless they are held too.
  };
  enum class Way : uint8_t { kToServer, kToClient };
  // Null for the news that a connection is closed.
  using Filter = std::function<Fate(int client, Way way, const remote::Packet* packet)>;

  explicit SimNetwork(Loop& loop) : Alarm(loop) {}

  // Without a server, the connection is refused.
  std::unique_ptr<remote::Channel> Connect(int client = 0);

  void set_delay(Duration delay) { delay_ = delay; }
  // Is asked about all that Cut() and Hold() let through.
  void set_filter(Filter filter) { filter_ = std::move(filter); }

  // Partitions: all is dropped, or held, in both directions until Mend().
  void Cut(int client = kEveryone) { faults_[client] = Fate::kDrop; }
  void Hold(int client = kEveryone) { faults_[client] = Fate::kHold; }
  // What was held stays so.
  void Mend(int client = kEveryone);
  // Sends on what was held, in order.
  void Release(int client = kEveryone);
  size_t held() const { return held_.size(); }

  // As when the server's process dies: each client hears of it, unless a fault is in the way.
  void CloseAll();

  void set_receiver(Receiver* receiver) override { server_ = receiver; }
  bool Send(const remote::Peer& peer, remote::Packet packet) override;
  std::string Describe(const remote::Peer& peer) const override { return "connection " + peer; }

 private:
  class End;
  struct Parcel {
    remote::Peer peer;
    int client;
    Way way;
    std::optional<remote::Packet> packet;  // None: the sender's end is closed.
  };

  void Post(Parcel parcel);
  void Dispatch(Parcel parcel);
  void Ring() override;
  void Deliver(Parcel parcel);

  Receiver* server_ = nullptr;
  std::map<remote::Peer, End*> ends_;
  uint64_t connections_ = 0;
  Duration delay_ = std::chrono::microseconds(50);
  Filter filter_;
  std::map<int, Fate> faults_;
  std::deque<std::pair<Duration, Parcel>> under_way_;
  std::deque<Parcel> held_;
};

}  // namespace raidx
