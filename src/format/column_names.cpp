#include "format/column_names.h"

#include <set>

#include "base/ascii.h"

namespace raw_fdw {

std::vector<std::string> distinct_names(
    std::span<const std::string> header,
    const std::function<std::string(const std::string&, const std::string&)>& fit,
    std::span<const std::string> taken) {
  std::set<std::string> used(taken.begin(), taken.end());
  std::vector<std::string> names;
  for (const std::string& field : header) {
    std::string wanted(trimmed(field));
    if (wanted.empty()) wanted = "column" + std::to_string(names.size() + 1);
    std::string name = fit(wanted, "");
    for (int copy = 2; !used.insert(name).second; ++copy) {
      name = fit(wanted, "_" + std::to_string(copy));
    }
    names.push_back(name);
  }
  return names;
}

}  // namespace raw_fdw
