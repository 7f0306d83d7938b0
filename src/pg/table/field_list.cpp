#include "pg/table/field_list.h"

#include "base/ascii.h"
#include "format/word_list.h"

namespace raw_fdw::pg {

std::vector<std::string> parse_field_list(const std::string& text) {
  std::optional<std::vector<std::string>> names = split_word_list(text);
  if (!names || names->empty()) {
    throw Error(sqlstate::kInvalidParameterValue, "fields must be a list of names")
        .with_hint(
            R"(Put double quotes around a name with a space or a comma: 'id, "full name"'.)");
  }
  return std::move(*names);
}

std::string spell_field_list(const std::vector<std::string>& names) {
  return spell_word_list(names);
}

std::optional<uint32_t> find_listed(const TableOptions& table, const std::string& name) {
  const std::vector<std::string>& fields = table.fields;
  auto found = std::ranges::find(fields, name);
  if (found == fields.end()) found = std::ranges::find(fields, ascii_lower(name), ascii_lower);
  if (found == fields.end()) return std::nullopt;
  return found - fields.begin();
}

std::vector<std::string> similar_listed_fields(const TableOptions& table) {
  const auto normalized = [](const std::string& field) {
    return ascii_lower(field.substr(field.find_last_of("@:") + 1));
  };
  std::map<std::string, int> counts;
  for (const std::string& field : table.fields) ++counts[normalized(field)];
  std::vector<std::string> similar = table.fields;
  std::erase_if(similar, [&](const std::string& field) { return counts[normalized(field)] == 1; });
  return similar;
}

}  // namespace raw_fdw::pg
