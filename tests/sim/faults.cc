#include "sim/faults.h"

#include <array>

namespace raidx {

void Faults::Strike() {
  using Fault = SimDisk::Fault;
  constexpr std::array kFaults = {Fault::kFails,        Fault::kHangs,      Fault::kLies,
                                  Fault::kMisdirects,   Fault::kFailsFlush, Fault::kFailsDiscards,
                                  Fault::kHangsDiscards};
  const size_t victim = ChooseVictim();
  SimDisk& disk = machine_.disk(victim);
  const uint64_t choice = random_.Below(kFaults.size() + 3);
  Log(Severity::kInfo, "fault {} strikes disk {}", choice, victim);
  if (choice < kFaults.size()) {
    disk.set_fault(kFaults[choice]);
  } else if (choice == kFaults.size()) {
    disk.CutPower();
  } else {
    for (const uint64_t offset : disk.WrittenBlocks()) {
      if (random_.OneIn(16)) disk.Rot(offset);
      if (random_.OneIn(64)) disk.MakeUnreadable(offset);
    }
  }
}

void Faults::BetweenLives() {
  for (const size_t index : faulty_) {
    if (random_.OneIn(2)) machine_.disk(index).set_fault(SimDisk::Fault::kNone);
    machine_.SetAttached(index, !random_.OneIn(3));
  }
  if (random_.OneIn(10)) machine_.SetAttached(ChooseVictim(), false);
  if (!random_.OneIn(30)) return;
  const size_t index = ChooseVictim();
  const auto [image, is_new] = images_.try_emplace(index, machine_.loop(), random_, 0, Duration(0));
  if (is_new) {
    image->second.CopyFrom(machine_.disk(index));
  } else {
    machine_.disk(index).CopyFrom(image->second);
  }
}

void Faults::LoseTheRest() {
  while (faulty_.size() < tolerate_) faulty_.insert(random_.Below(machine_.disks()));
  for (const size_t index : faulty_) machine_.SetAttached(index, false);
}

bool Faults::Blame(size_t index) {
  ++strikes_;
  if (faulty_.size() < tolerate_) faulty_.insert(index);
  return faulty_.contains(index);
}

void Faults::Heal() {
  for (const size_t index : faulty_) {
    machine_.disk(index).Heal();
    machine_.SetAttached(index, true);
  }
}

void Faults::Forgive() {
  ++counts_.full_repairs;
  faulty_.clear();
  images_.clear();
}

size_t Faults::ChooseVictim() {
  ++counts_.disk_faults;
  while (true) {
    const size_t index = random_.Below(machine_.disks());
    if (Blame(index)) return index;
  }
}

}  // namespace raidx
