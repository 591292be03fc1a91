#pragma once

#include <atomic>
#include <memory>
#include <zmq.hpp>

#include "io/buffer.h"

namespace raidx::remote {

// ZeroMQ's I/O threads, which block all signals, and the buffers that are lent to them.
//
// ZeroMQ lets go of a message on an I/O thread, where no Buffer may be touched. So that only puts
// the loan on a list, and the loop's thread ends it.
class ZmqContext {
 public:
  // How many bytes of some borrower's are still with ZeroMQ, as of the last EndLoans().
  using Account = std::shared_ptr<size_t>;

  ZmqContext();
  ZmqContext(const ZmqContext&) = delete;
  ZmqContext& operator=(const ZmqContext&) = delete;
  ~ZmqContext();

  zmq::context_t& get() { return context_; }

  // A frame of the buffer's own bytes. The account may be null.
  zmq::message_t Lend(Buffer buffer, const Account& account);
  void EndLoans();

 private:
  struct Loan;
  static void Return(void* data, void* loan);

  zmq::context_t context_;
  std::atomic<Loan*> returned_ = nullptr;
};

}  // namespace raidx::remote
