#include "cluster/client_load.h"

#include <libnbd.h>

#include <algorithm>
#include <memory>
#include <span>

#include "base/random.h"
#include "e2e/child.h"

namespace raidx {

class ClientLoad::Client {
 public:
  Client(ClientLoad& load, int number)
      : load_(load),
        progress_(load.progress_[number]),
        start_(number * kBytesEach),
        random_(number) {}

  void Run() {
    while (!load_.stopping_ && !load_.failed_) {
      std::this_thread::sleep_for(kPace);
      if (!nbd_) {
        Connect();
      } else if (Step()) {
        ++progress_.answers;
      } else {
        nbd_.reset();
      }
    }
  }

 private:
  static constexpr Duration kPace = std::chrono::milliseconds(15);
  static constexpr uint64_t kSector = 512;
  static constexpr uint64_t kWords = kSector / sizeof(uint64_t);
  static constexpr uint64_t kSectors = kBytesEach / kSector;

  // A write is known by its number. 0 stands for the zeros of a new volume.
  struct Sector {
    std::vector<uint64_t> possible = {0};  // After the loss of a connection.
    bool written = false;                  // On this connection. It then holds the last of those.
  };

  uint64_t WordOf(uint64_t write, uint64_t sector, uint64_t index) const {
    return write == 0 ? 0 : write << 32 | (start_ / kSector + sector) << 8 | index;
  }

  void Connect() {
    uri_ = load_.uri();
    for (Sector& sector : sectors_) sector.written = false;
    nbd_.reset(nbd_create());
    bool good = nbd_aio_connect_uri(nbd_.get(), uri_.c_str()) == 0;
    while (good && nbd_aio_is_connecting(nbd_.get()) != 0) good = Poll();
    if (good && nbd_aio_is_ready(nbd_.get()) != 0) {
      ++load_.connections_;
    } else {
      nbd_.reset();
    }
  }

  bool Poll() { return !load_.stopping_ && uri_ == load_.uri() && nbd_poll(nbd_.get(), 20) >= 0; }

  bool Await(int64_t cookie) {
    if (cookie < 0) return false;
    int done = 0;
    while ((done = nbd_aio_command_completed(nbd_.get(), cookie)) == 0) {
      if (!Poll()) return false;
    }
    if (done < 0 && nbd_get_errno() != ENOTCONN) {
      ADD_FAILURE() << "a request was answered with an error: " << nbd_get_error();
      load_.failed_ = true;
    }
    return done > 0;
  }

  bool Step() {
    if (progress_.must_verify) {
      progress_.must_verify = !Read(0, kSectors);
      return !progress_.must_verify;
    }
    const uint64_t count = random_.Between(1, random_.OneIn(8) ? 256 : 24);
    const uint64_t first = random_.Below(kSectors - count + 1);
    if (random_.OneIn(6)) return Flush();
    return random_.OneIn(3) ? Read(first, count) : Write(first, count);
  }

  bool Write(uint64_t first, uint64_t count) {
    ++writes_;
    for (uint64_t i = 0; i < count * kWords; ++i) {
      buffer_[i] = WordOf(writes_, first + i / kWords, i % kWords);
    }
    for (Sector& sector : std::span(sectors_).subspan(first, count)) {
      sector.possible.push_back(writes_);
      sector.written = true;
    }
    const bool answered = Await(nbd_aio_pwrite(nbd_.get(), buffer_.data(), count * kSector,
                                               start_ + first * kSector, {}, 0));
    if (answered && load_.kept_ == Kept::kAnswered) Settle();
    return answered;
  }

  bool Flush() {
    const bool answered = Await(nbd_aio_flush(nbd_.get(), {}, 0));
    if (answered) Settle();
    return answered;
  }

  void Settle() {
    for (Sector& sector : sectors_) {
      if (sector.written && sector.possible.size() > 1) sector.possible = {sector.possible.back()};
    }
  }

  bool Read(uint64_t first, uint64_t count) {
    if (!Await(nbd_aio_pread(nbd_.get(), buffer_.data(), count * kSector, start_ + first * kSector,
                             {}, 0))) {
      return false;
    }
    for (uint64_t i = 0; i < count && !load_.failed_; ++i) {
      const Sector& sector = sectors_[first + i];
      const uint64_t write = buffer_[i * kWords] >> 32;
      bool right = sector.written ? write == sector.possible.back()
                                  : std::ranges::count(sector.possible, write) > 0;
      for (uint64_t j = 0; j < kWords; ++j) {
        right = right && buffer_[i * kWords + j] == WordOf(write, first + i, j);
      }
      if (right) continue;
      ADD_FAILURE() << "byte " << start_ + (first + i) * kSector << " seems to be of write "
                    << write << ", and should be of " << testing::PrintToString(sector.possible);
      load_.failed_ = true;
    }
    return true;
  }

  ClientLoad& load_;
  Progress& progress_;
  uint64_t start_;
  Random random_;
  uint64_t writes_ = 0;
  std::vector<Sector> sectors_{kSectors};
  std::vector<uint64_t> buffer_ = std::vector<uint64_t>(kSectors * kWords);
  std::string uri_;
  std::unique_ptr<nbd_handle, void (*)(nbd_handle*)> nbd_{nullptr, nbd_close};
};

ClientLoad::ClientLoad(std::string uri, Kept kept) : kept_(kept), uri_(std::move(uri)) {
  for (int i = 0; i < kClients; ++i) threads_.emplace_back([this, i] { Client(*this, i).Run(); });
}

ClientLoad::~ClientLoad() { stopping_ = true; }

void ClientLoad::MoveTo(std::string uri) {
  const std::scoped_lock lock(mutex_);
  uri_ = std::move(uri);
}

std::string ClientLoad::uri() const {
  const std::scoped_lock lock(mutex_);
  return uri_;
}

bool ClientLoad::Advances(uint64_t requests) {
  std::vector<uint64_t> goals(kClients);
  for (int i = 0; i < kClients; ++i) goals[i] = progress_[i].answers + requests;
  for (int i = 0; i < kClients; ++i) {
    if (!Eventually([&] { return failed_ || progress_[i].answers >= goals[i]; })) return false;
  }
  return !failed_;
}

testing::AssertionResult ClientLoad::Verifies() {
  for (Progress& each : progress_) each.must_verify = true;
  for (Progress& each : progress_) {
    if (!Eventually([&] { return failed_ || !each.must_verify; })) {
      return testing::AssertionFailure() << "the volume is not served";
    }
  }
  return testing::AssertionResult(!failed_);
}

}  // namespace raidx
