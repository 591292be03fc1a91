#include "io/task.h"

#include <array>
#include <new>

#include "io/recycling.h"

namespace raidx::internal {
namespace {

constexpr size_t kStepBytes = 64;
constexpr size_t kClasses = 48;
constexpr size_t kMostKeptInClass = 512;

struct FreeFrame {
  FreeFrame* next;
};
struct FreeList {
  FreeFrame* first = nullptr;
  size_t length = 0;
};

thread_local std::array<FreeList, kClasses> free_lists;

size_t ClassOf(size_t size) { return (size + kStepBytes - 1) / kStepBytes; }

}  // namespace

void* PooledFrame::operator new(size_t size) {  // NOLINT(misc-new-delete-overloads): it is sized.
  const size_t index = ClassOf(size);
  if (index >= kClasses || free_lists[index].first == nullptr) {
    return ::operator new(index * kStepBytes);
  }
  FreeList& list = free_lists[index];
  --list.length;
  return std::exchange(list.first, list.first->next);
}

void PooledFrame::operator delete(void* frame, size_t size) noexcept {
  const size_t index = ClassOf(size);
  if (!kRecycleMemory || index >= kClasses || free_lists[index].length >= kMostKeptInClass) {
    ::operator delete(frame);
    return;
  }
  FreeList& list = free_lists[index];
  ++list.length;
  list.first = ::new (frame) FreeFrame{list.first};
}

}  // namespace raidx::internal
