#include "format/csv/placement.h"

#include <map>

#include "base/ascii.h"
#include "format/column_names.h"

namespace raw_fdw::csv {
namespace {

using Places = Layout::Places;
constexpr uint32_t kAbsent = Layout::kAbsent;

/// The field among `names` for each of `wanted`, of which no two get the same. A name that no field
/// has exactly may differ in case from one that is still free.
std::vector<uint32_t> share_out(std::span<const FieldSpec> wanted,
                                const std::vector<std::string>& names) {
  std::vector<uint32_t> fields(wanted.size(), kAbsent);
  std::vector<bool> taken(names.size());
  for (const bool exactly : {true, false}) {
    const auto key = [exactly](std::string_view name) {
      return exactly ? std::string(trimmed(name)) : ascii_lower(trimmed(name));
    };
    std::map<std::string, uint32_t> free;
    for (uint32_t field = 0; field < names.size(); ++field) {
      if (!taken[field]) free.emplace(key(names[field]), field);
    }
    for (size_t i = 0; i < wanted.size(); ++i) {
      if (!wanted[i].has_field || fields[i] != kAbsent) continue;
      if (const auto found = free.extract(key(wanted[i].header_name))) {
        fields[i] = found.mapped();
        taken[found.mapped()] = true;
      }
    }
  }
  return fields;
}

bool is_in_place(const std::vector<uint32_t>& of_listed) {
  for (uint32_t i = 0; i < of_listed.size(); ++i) {
    if (of_listed[i] != i && of_listed[i] != kAbsent) return false;
  }
  return true;
}

/// Whether the listed fields that a header lacks may be taken to be there under other names. No
/// field may have moved, and each changed one must be read either by its old name or by its new
/// one. If both names are read, they are two fields. If neither is, the others may have shifted
/// into it.
bool is_reworded(const Layout& layout, const std::vector<uint32_t>& of_listed,
                 const Places& by_name) {
  if (by_name.count > of_listed.size() || !is_in_place(of_listed)) return false;
  bool lacks_one = false;
  for (uint32_t i = 0; i < of_listed.size(); ++i) {
    if (of_listed[i] != kAbsent) continue;
    const bool reads_old = std::ranges::any_of(
        layout.fields, [i](const FieldSpec& column) { return column.listed_as == i; });
    const bool reads_new = std::ranges::count(by_name.fields, i) != 0;
    if (reads_old == reads_new) return false;
    lacks_one |= reads_old;
  }
  return lacks_one;
}

Places place_listed(const Layout& layout, const std::vector<std::string>& names, bool one_of_many) {
  const std::vector<uint32_t> of_listed = share_out(layout.listed, names);
  Places places{.count = static_cast<uint32_t>(names.size()), .counted_by = Places::Header};
  for (const FieldSpec& column : layout.fields) {
    // A name that is listed only in another case may be that of a field which came later.
    const bool is_listed =
        column.listed_as && (layout.listed[*column.listed_as].header_name == column.header_name ||
                             std::ranges::count(names, column.header_name) == 0);
    places.fields.push_back(is_listed ? of_listed[*column.listed_as]
                                      : share_out({&column, 1}, names)[0]);
  }
  places.is_foreign = std::ranges::count(of_listed, kAbsent) == std::ssize(of_listed);
  if (one_of_many || !is_reworded(layout, of_listed, places)) return places;
  for (size_t i = 0; i < places.fields.size(); ++i) {
    if (places.fields[i] == kAbsent)
      places.fields[i] = layout.fields[i].listed_as.value_or(kAbsent);
  }
  places.count = static_cast<uint32_t>(of_listed.size());
  places.counted_by = Places::List;
  return places;
}

/// Gives a column that was left out the field of another that looks for the same name.
void place_namesakes(const Layout& layout, Places& places) {
  std::map<std::string_view, uint32_t> placed;
  for (size_t column = 0; column < layout.fields.size(); ++column) {
    if (!layout.fields[column].has_field) continue;
    const auto entry = placed.emplace(layout.fields[column].header_name, places.fields[column]);
    if (places.fields[column] == kAbsent) places.fields[column] = entry.first->second;
  }
}

Places finished(Places places) {
  std::vector<bool> taken(places.count);
  for (const uint32_t field : places.fields) {
    if (field == kAbsent) continue;
    places.is_foreign = false;
    places.has_shared_field |= taken[field];
    taken[field] = true;
  }
  return places;
}

}  // namespace

Places place_without_header(const Layout& layout) {
  if (!layout.listed.empty()) {
    Places places{.count = static_cast<uint32_t>(layout.listed.size()), .counted_by = Places::List};
    for (const FieldSpec& column : layout.fields)
      places.fields.push_back(column.listed_as.value_or(kAbsent));
    return finished(std::move(places));
  }
  const bool fixed = layout.dialect.style == Dialect::Style::Fixed;
  Places places{.count = fixed ? 1U : 0};
  for (const FieldSpec& column : layout.fields)
    places.fields.push_back(!column.has_field ? kAbsent : fixed ? 0 : places.count++);
  return places;
}

bool may_be_off_by_one(const Layout& layout, std::vector<std::string> header) {
  const auto is_listed = [&layout](const std::vector<std::string>& fields) {
    return std::ranges::equal(distinct_names(fields), layout.listed, {}, {},
                              &FieldSpec::header_name);
  };
  if (header.size() == layout.listed.size() + 1 && trimmed(header.back()).empty()) {
    header.pop_back();
    return is_listed(header);
  }
  if (header.size() + 1 != layout.listed.size()) return false;
  header.emplace_back();
  if (is_listed(header)) return true;
  std::rotate(header.begin(), header.end() - 1, header.end());
  return is_listed(header);
}

Places place_by_header(const Layout& layout, const std::vector<std::string>& header,
                       bool one_of_many) {
  const std::vector<std::string> names = distinct_names(header);
  if (!layout.listed.empty()) return finished(place_listed(layout, names, one_of_many));
  Places places{.fields = share_out(layout.fields, names),
                .count = static_cast<uint32_t>(names.size()),
                .counted_by = Places::Header,
                .is_foreign = true};
  if (layout.has_renamed_column) place_namesakes(layout, places);
  return finished(std::move(places));
}

}  // namespace raw_fdw::csv
