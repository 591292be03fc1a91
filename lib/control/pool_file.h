#pragma once

// POOL.toml. All its keys are at the top level, so a setting may be added on any line.

#include <optional>
#include <string>
#include <string_view>

#include "base/random.h"
#include "catalog/witness.h"
#include "control/locators.h"
#include "control/settings.h"
#include "control/toml_document.h"

namespace raidx {

class PoolFile {
 public:
  static PoolFile New(std::string_view pool, const Uuid& id);

  // Leaves the settings unchecked, so that a misspelt one stops neither the witness from being
  // kept nor itself from being corrected.
  static Result<PoolFile> Parse(std::string_view bytes);
  std::string Text() const { return document_.Text(); }

  const Uuid& id() const { return id_; }
  const Locators& locators() const { return locators_; }
  const std::optional<Witness>& witness() const { return witness_; }
  // Errors name the line.
  Result<Settings> ReadSettings() const;

  Status SetLocators(const Locators& locators);
  Status SetWitness(const Witness& witness);
  // The others stay as they are.
  Status ChangeSettings(const Settings& changes);

 private:
  explicit PoolFile(TomlDocument document) : document_(std::move(document)) {}

  TomlDocument document_;
  Uuid id_{};
  Locators locators_;
  std::optional<Witness> witness_;
};

}  // namespace raidx
