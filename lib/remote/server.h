#pragma once

#include <map>
#include <memory>
#include <string>

#include "base/random.h"
#include "base/refusal_log.h"
#include "remote/served_disk.h"
#include "remote/transport.h"

namespace raidx::remote {

class Session;

// A disk's requests hold at most sessions_per_disk * credits.bytes of memory. Nothing is shared
// between sessions, so none waits for another's client, nor one disk for another.
struct ServerLimits {
  Credits credits;
  size_t sessions_per_disk = 16;
};

// Serves named devices over a transport, which outlives it.
//
// It may be destroyed at any time but during its own calls. That is like the death of its process:
// clients are told nothing, and requests that are with a device end by themselves.
class ChunkServer final : private Transport::Receiver {
 public:
  ChunkServer(Loop& loop, Random& random, Transport& transport, ServerLimits limits = {});
  ChunkServer(const ChunkServer&) = delete;
  ChunkServer& operator=(const ChunkServer&) = delete;
  ~ChunkServer() override;

  // `open` is called by Start(), and at a hello if the device is not open or has failed since.
  void AddDisk(const std::string& name, DiskOpener open);

  // Opens every disk, so that mistakes show. Hellos are answered with or without it.
  Task<Status> Start();

  // Ends all sessions, waits for their writes, flushes, and lets go of the devices.
  Task<Status> Stop();

 private:
  void OnPacket(const Peer& peer, Packet packet) override;
  void OnClosed(const Peer& peer) override;
  void OnHello(const Peer& peer, const Hello& hello);
  void MakeRoom(const ServedDisk& disk);
  void Refuse(const Peer& peer, const Error& reason);

  Loop& loop_;
  Random& random_;
  Transport& transport_;
  ServerLimits limits_;
  RefusalLog refusals_;
  std::map<std::string, std::shared_ptr<ServedDisk>> disks_;
  std::map<Peer, std::shared_ptr<Session>> sessions_;
};

}  // namespace raidx::remote
