#include "pg/table/line_options.h"

namespace raw_fdw::pg {
namespace {

using csv::Dialect;

Dialect::Header to_header(const GivenOption& setting) {
  if (pg_strcasecmp(setting.value.c_str(), "match") == 0) return Dialect::Header::Match;
  return setting.to_bool(" or \"match\"") ? Dialect::Header::Skip : Dialect::Header::None;
}

constexpr Option<LineOptions> kLineOptions[] = {
    {"header", [](LineOptions& o, const GivenOption& s) { o.header = to_header(s); }},
    {"delimiter", [](LineOptions& o, const GivenOption& s) { o.delimiter = s.value; }},
    {"quote", [](LineOptions& o, const GivenOption& s) { o.quote = s.value; }},
    {"escape", [](LineOptions& o, const GivenOption& s) { o.escape = s.value; }},
    {"default", [](LineOptions& o, const GivenOption& s) { o.default_marker = s.value; }},
    {"stray_quotes",
     [](LineOptions& o, const GivenOption& s) {
       using enum Dialect::StrayQuotes;
       o.stray_quotes = s.choose<Dialect::StrayQuotes>(
           {{"strict", Strict}, {"copy", Copy}, {"literal", Literal}});
     }},
    {"skip_lines",
     [](LineOptions& o, const GivenOption& s) { o.skip_lines = s.to_number(0, INT32_MAX); }},
    {"comment", [](LineOptions& o, const GivenOption& s) { o.comment = s.to_text(64); }},
    {"null_padding", [](LineOptions& o, const GivenOption& s) { o.null_padding = s.to_bool(); }},
    {"trim", [](LineOptions& o, const GivenOption& s) { o.trim = s.to_bool(); }},
};

}  // namespace

std::span<const Option<LineOptions>> line_options() { return kLineOptions; }

}  // namespace raw_fdw::pg
