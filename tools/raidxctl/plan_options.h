#pragma once

// Kinds of option that the plans have in common.

#include <algorithm>
#include <initializer_list>
#include <string_view>
#include <vector>

#include "control/command_line.h"

namespace raidx {

// The items of words such as "5,7" and "11".
template <class T>
Result<std::vector<T>> ParseItems(const Arguments::Words& words,
                                  Result<T> (*parse)(std::string_view)) {
  std::vector<T> items;
  for (const std::string_view word : words) {
    for (size_t first = 0; first <= word.size();) {
      const size_t end = std::min(word.find(',', first), word.size());
      RAIDX_ASSIGN(items.emplace_back(), parse(word.substr(first, end - first)));
      first = end + 1;
    }
  }
  return items;
}

template <class T>
Parameter ItemsParameter(const char* name, const char* value_name, const char* help,
                         Result<T> (*parse)(std::string_view)) {
  const auto check = [parse](std::string_view word) -> Status {
    RAIDX_TRY(ParseItems({std::string(word)}, parse));
    return Ok();
  };
  return {.name = name, .help = help, .value_name = value_name, .check = check, .repeats = true};
}

// Takes each item once. Leaves `items` as they are if the option is absent.
template <class T>
Status ReadItems(const Arguments& arguments, std::string_view name,
                 Result<T> (*parse)(std::string_view), std::vector<T>& items) {
  if (!arguments.Has(name)) return Ok();
  RAIDX_ASSIGN(const std::vector<T> given, ParseItems(arguments.List(name), parse));
  items.clear();
  for (const T& item : given) {
    if (std::ranges::count(items, item) == 0) items.push_back(item);
  }
  return Ok();
}

// Leaves `value` as it is if the option is absent.
template <class T>
Status ReadOption(const Arguments& arguments, std::string_view name,
                  Result<T> (*parse)(std::string_view), auto& value) {
  if (!arguments.Has(name)) return Ok();
  RAIDX_ASSIGN(value, parse(arguments.Text(name)));
  return Ok();
}

Parameter ChartParameter();

// Fails if the option `one` is given with any of `others`.
Status CheckExcludes(const Arguments& arguments, std::string_view one,
                     std::initializer_list<std::string_view> others);

}  // namespace raidx
