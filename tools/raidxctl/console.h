#pragma once

#include <string_view>

#include "control/dialogue.h"
#include "control/json_view.h"
#include "control/map_text.h"
#include "control/text_view.h"
#include "control/tuning_text.h"

namespace raidx {

// The standard streams, under the rules of --json and --yes.
class Console final : public Dialogue {
 public:
  Console(bool json, bool yes) : json_(json), yes_(yes) {}

  Status Confirm(std::string_view loss) override;
  void Warn(std::string_view text) override;

  // Says that a command is done. With --json that is "{}", or `json` if it has more to report.
  Status Announce(std::string_view text, std::string_view json = "{}\n") const;

  // Rewrites the last line of standard error, if that is a terminal. An empty line clears it.
  void ShowProgress(std::string_view line);
  static size_t ProgressColumns();

  // Of standard output.
  static bool CanRedraw();
  static TextStyle Style();

  template <class Report>
  Status Show(const Report& report) const {
    return Print(json_ ? ToJson(report) : ToText(report));
  }

 private:
  static Status Print(std::string_view text);

  bool json_;
  bool yes_;
  bool shows_progress_ = false;
};

}  // namespace raidx
