#include "remote/zmq_context.h"

#include <algorithm>
#include <thread>

namespace raidx::remote {
namespace {

// A connection takes three.
constexpr int kMostSockets = 16384;

// They copy and encrypt, and each connection has one of them.
int IoThreads() {
  return std::clamp(static_cast<int>(std::thread::hardware_concurrency() / 2), 1, 8);
}

}  // namespace

struct ZmqContext::Loan {
  ZmqContext* lender;
  Buffer buffer;
  Account account;
  Loan* next = nullptr;
};

ZmqContext::ZmqContext() : context_(IoThreads(), kMostSockets) {}

ZmqContext::~ZmqContext() {
  context_.close();
  EndLoans();
}

zmq::message_t ZmqContext::Lend(Buffer buffer, const Account& account) {
  if (account) *account += buffer.size();
  const MutableBytes bytes = buffer.bytes();
  return {bytes.data(), bytes.size(), Return, new Loan{this, std::move(buffer), account}};
}

void ZmqContext::Return(void* /*data*/, void* loan) {
  auto* const returned = static_cast<Loan*>(loan);
  std::atomic<Loan*>& list = returned->lender->returned_;
  returned->next = list.load();
  while (!list.compare_exchange_weak(returned->next, returned)) {
  }
}

void ZmqContext::EndLoans() {
  for (Loan* next = returned_.exchange(nullptr); next != nullptr;) {
    const std::unique_ptr<Loan> loan(next);
    if (loan->account) *loan->account -= loan->buffer.size();
    next = loan->next;
  }
}

}  // namespace raidx::remote
