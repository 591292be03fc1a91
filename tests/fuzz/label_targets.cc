// An input is the body of a label or a root, which is sealed as a true one would be.

#include "catalog/envelope.h"
#include "fuzz/specimen.h"
#include "fuzz/targets.h"

namespace raidx::fuzz {
namespace {

constexpr std::string_view kLabelMagic = "RAIDXLBL";
constexpr std::string_view kRootMagic = "RAIDXTOP";

std::vector<Input> LabelSeeds() {
  Specimen specimen;
  return {Concatenate(Unseal(kLabelMagic, specimen.blocks(0).at(0).bytes()).value())};
}

void RunLabel(ByteView input) {
  Specimen specimen;
  RamDisk::Blocks& blocks = specimen.blocks(0);
  blocks[0] = Seal(kLabelMagic, input).Slice(0, kBlockBytes);
  blocks[RamDisk::kSizeBytes - kBlockBytes] = blocks[0];
  RamDisk disk(blocks);
  const Result<Label> label = specimen.loop().Run(ReadLabel(disk));
  if (label && specimen.loop().Run(ReadBestRoot(disk, *label))) specimen.Exercise();
}

std::vector<Input> RootSeeds() {
  const Buffer sealed = EncodeRoot(Specimen().root());
  return {Concatenate(Unseal(kRootMagic, sealed.bytes()).value())};
}

void RunRoot(ByteView input) {
  Specimen specimen;
  const Rope sealed(Seal(kRootMagic, input));
  for (size_t i = 0; i < Specimen::kDisks; ++i) {
    std::erase_if(specimen.blocks(i), [](const auto& block) {
      return TextOf(block.second.bytes()).starts_with(kRootMagic);
    });
    RamDisk disk(specimen.blocks(i));
    specimen.loop().Run(disk.Write(Geometry::kRootsOffset, sealed)).value();
  }
  specimen.Exercise();
}

}  // namespace

Target Labels() { return {LabelSeeds, RunLabel}; }
Target Roots() { return {RootSeeds, RunRoot}; }

}  // namespace raidx::fuzz
