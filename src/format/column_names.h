#pragma once

#include <functional>
#include <span>
#include <string>
#include <vector>

namespace raw_fdw {

/// Makes distinct names from the fields of a header. Surrounding spaces are dropped, an empty third
/// name becomes column3, and a repeated name gets a suffix such as _2. `fit` joins a name and its
/// suffix, and may shorten the name. No result is among `taken`.
std::vector<std::string> distinct_names(
    std::span<const std::string> header,
    const std::function<std::string(const std::string&, const std::string&)>& fit = std::plus<>(),
    std::span<const std::string> taken = {});

}  // namespace raw_fdw
