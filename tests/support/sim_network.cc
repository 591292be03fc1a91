#include "support/sim_network.h"

#include <algorithm>

namespace raidx {

class SimNetwork::End final : public remote::Channel {
 public:
  End(SimNetwork& network, int machine)
      : client(machine), network_(network), peer_(std::to_string(++network.connections_)) {
    network_.ends_[peer_] = this;
  }
  ~End() override {
    network_.ends_.erase(peer_);
    network_.Post({peer_, client, Way::kToServer, std::nullopt});
  }

  void Start(Receiver& new_receiver) override {
    receiver = &new_receiver;
    if (network_.server_ == nullptr) network_.Post({peer_, client, Way::kToClient, std::nullopt});
  }
  void Send(remote::Packet packet) override {
    network_.Post({peer_, client, Way::kToServer, std::move(packet)});
  }

  int client;
  Receiver* receiver = nullptr;

 private:
  SimNetwork& network_;
  remote::Peer peer_;
};

std::unique_ptr<remote::Channel> SimNetwork::Connect(int client) {
  return std::make_unique<End>(*this, client);
}

void SimNetwork::Mend(int client) {
  std::erase_if(faults_,
                [&](const auto& fault) { return client == kEveryone || fault.first == client; });
}

void SimNetwork::Release(int client) {
  for (Parcel& parcel : std::exchange(held_, {})) {
    if (client == kEveryone || parcel.client == client) {
      Dispatch(std::move(parcel));
    } else {
      held_.push_back(std::move(parcel));
    }
  }
}

void SimNetwork::CloseAll() {
  for (const auto& [peer, end] : ends_) Post({peer, end->client, Way::kToClient, std::nullopt});
}

bool SimNetwork::Send(const remote::Peer& peer, remote::Packet packet) {
  if (const auto end = ends_.find(peer); end != ends_.end()) {
    Post({peer, end->second->client, Way::kToClient, std::move(packet)});
  }
  return true;
}

void SimNetwork::Post(Parcel parcel) {
  auto fault = faults_.find(parcel.client);
  if (fault == faults_.end()) fault = faults_.find(kEveryone);
  Fate fate = fault != faults_.end() ? fault->second : Fate::kDeliver;
  if (fate == Fate::kDeliver && filter_) {
    fate = filter_(parcel.client, parcel.way, parcel.packet ? &*parcel.packet : nullptr);
  }
  if (fate == Fate::kHold || fate == Fate::kRepeat) held_.push_back(parcel);
  if (fate == Fate::kDeliver || fate == Fate::kRepeat) Dispatch(std::move(parcel));
}

void SimNetwork::Dispatch(Parcel parcel) {
  under_way_.emplace_back(loop().Now() + delay_, std::move(parcel));
  if (!is_set()) Set(under_way_.front().first);
}

void SimNetwork::Ring() {
  Parcel parcel = std::move(under_way_.front().second);
  under_way_.pop_front();
  if (!under_way_.empty()) Set(under_way_.front().first);
  Deliver(std::move(parcel));
}

void SimNetwork::Deliver(Parcel parcel) {
  if (parcel.way == Way::kToServer) {
    if (server_ == nullptr) return;
    if (parcel.packet) {
      server_->OnPacket(parcel.peer, std::move(*parcel.packet));
    } else {
      server_->OnClosed(parcel.peer);
    }
    return;
  }
  const auto end = ends_.find(parcel.peer);
  if (end == ends_.end() || end->second->receiver == nullptr) return;
  if (parcel.packet) {
    end->second->receiver->OnPacket(std::move(*parcel.packet));
  } else {
    end->second->receiver->OnClosed(Error(ErrorCode::kUnavailable, "the connection was closed"));
  }
}

}  // namespace raidx
