#pragma once

#include <functional>
#include <span>
#include <string>
#include <vector>

namespace raw_fdw {

/// Names for the fields of a header: without the spaces around them, an empty one as column3, a
/// repeated one with _2. `fit` joins a name and such a suffix, and may shorten the name.
std::vector<std::string> distinct_names(
    std::span<const std::string> header,
    const std::function<std::string(const std::string&, const std::string&)>& fit = std::plus<>(),
    std::span<const std::string> taken = {});

}  // namespace raw_fdw
