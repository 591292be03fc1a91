#pragma once

#include <optional>
#include <string>
#include <tuple>

#include "pool/parts.h"

namespace raidx {

// Work that goes bundle by bundle. What is left to do is read off the tables, so a job needs no
// record of its own to resume. It only decides; the reshaper does the work.
class Job {
 public:
  using Outcome = Reshaper::Outcome;

  struct Need {
    uint8_t slack = 0;   // The lowest goes first,
    uint32_t place = 0;  // and then the lowest on its member.
    uint64_t bytes = 0;
    uint64_t memory_bytes = 0;  // About what it takes while it runs.
    bool urgent = false;        // It goes before clients.
  };
  struct Item {
    Need need;
    BundleKey key;
    uint64_t length = 0;

    auto order() const { return std::tuple(need.slack, need.place, key); }
  };

  explicit Job(PoolParts& parts) : parts_(parts), core_(parts.core) {}
  Job(const Job&) = delete;
  Job& operator=(const Job&) = delete;
  virtual ~Job() = default;

  virtual std::string_view kind() const = 0;
  virtual std::string Subject() const { return {}; }

  // Whether it is worth asking Wants() of every bundle.
  virtual bool IsDue() const = 0;
  virtual std::optional<Need> Wants(const Volume& volume,
                                    const LookupTable::Entry& entry) const = 0;
  // Where it knows better than the sum of the needs.
  virtual uint64_t BytesLeft(uint64_t sum) const { return sum; }

  virtual Task<> Begin() { co_return; }
  virtual Task<Outcome> Do(Item item) = 0;
  // This item and all before it have been dealt with.
  virtual void Reached(const Item& /*item*/) {}
  // It has done what it can. Returns why the rest cannot be done, or nothing if it is finished.
  virtual Task<std::string> End(uint64_t items_left, uint64_t bytes_left) = 0;

 protected:
  PoolParts& parts() const { return parts_; }
  Core& core() const { return core_; }

  // Of reshaping `bundle` whole.
  uint64_t MemoryFor(const Bundle& bundle) const {
    return bundle.shape.width() *
           std::clamp(core_.geometry.chunk_bytes, 64 * kKiB, kReshapeStepBytes);
  }

 private:
  PoolParts& parts_;
  Core& core_;
};

}  // namespace raidx
