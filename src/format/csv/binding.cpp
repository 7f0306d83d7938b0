#include "format/csv/binding.h"

#include <map>

#include "base/ascii.h"
#include "format/column_names.h"

namespace raw_fdw::csv {
namespace {

using FieldBinding = Layout::FieldBinding;
constexpr uint32_t kAbsent = Layout::kAbsent;

/// Returns an index into `names`, or kAbsent, for each of `wanted`. No index is used twice. A name
/// without an exact match may match an unused name that differs in case.
std::vector<uint32_t> match_names(std::span<const FieldSpec> wanted,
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

/// Whether the listed fields that a header lacks can be assumed to be present under other names. No
/// field may have moved, and each changed field must be read by exactly one of its old and new
/// names. If both names are read, they are two fields. If neither is, other fields may have shifted
/// into its position.
bool has_renamed_fields(const Layout& layout, const std::vector<uint32_t>& of_listed,
                        const FieldBinding& by_name) {
  if (by_name.count != of_listed.size() || !is_in_place(of_listed)) return false;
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

FieldBinding bind_listed(const Layout& layout, const std::vector<std::string>& names,
                         bool one_of_many) {
  const std::vector<uint32_t> of_listed = match_names(layout.listed, names);
  FieldBinding binding{.count = static_cast<uint32_t>(names.size()),
                       .counted_by = FieldBinding::Header};
  for (const FieldSpec& column : layout.fields) {
    // If the name is listed only in another case, an exact match in the header may be a newer
    // field.
    const bool is_listed =
        column.listed_as && (layout.listed[*column.listed_as].header_name == column.header_name ||
                             std::ranges::count(names, column.header_name) == 0);
    binding.fields.push_back(is_listed ? of_listed[*column.listed_as]
                                       : match_names({&column, 1}, names)[0]);
  }
  binding.has_no_known_name = std::ranges::count(of_listed, kAbsent) == std::ssize(of_listed);
  // With fewer lines above its rows than the table expects, a file has a row in place of its
  // header.
  const bool may_be_row = binding.has_no_known_name &&
                          (layout.dialect.skip_lines != 0 || layout.dialect.header_lines > 1);
  if (one_of_many || may_be_row || !has_renamed_fields(layout, of_listed, binding)) return binding;
  for (size_t i = 0; i < binding.fields.size(); ++i) {
    if (binding.fields[i] == kAbsent)
      binding.fields[i] = layout.fields[i].listed_as.value_or(kAbsent);
  }
  binding.count = static_cast<uint32_t>(of_listed.size());
  binding.counted_by = FieldBinding::List;
  return binding;
}

/// Gives each unbound column the field of another column that looks for the same name.
void bind_equal_names(const Layout& layout, FieldBinding& binding) {
  std::map<std::string_view, uint32_t> placed;
  for (size_t column = 0; column < layout.fields.size(); ++column) {
    if (!layout.fields[column].has_field) continue;
    const auto entry = placed.emplace(layout.fields[column].header_name, binding.fields[column]);
    if (binding.fields[column] == kAbsent) binding.fields[column] = entry.first->second;
  }
}

FieldBinding finished(FieldBinding binding) {
  std::vector<bool> taken(binding.count);
  for (const uint32_t field : binding.fields) {
    if (field == kAbsent) continue;
    binding.has_no_known_name = false;
    binding.has_shared_field |= taken[field];
    taken[field] = true;
  }
  return binding;
}

}  // namespace

FieldBinding bind_without_header(const Layout& layout) {
  if (!layout.listed.empty()) {
    FieldBinding binding{.count = static_cast<uint32_t>(layout.listed.size()),
                         .counted_by = FieldBinding::List};
    for (const FieldSpec& column : layout.fields)
      binding.fields.push_back(column.listed_as.value_or(kAbsent));
    return finished(std::move(binding));
  }
  const bool fixed = layout.dialect.style == Dialect::Style::Fixed;
  FieldBinding binding{.count = fixed ? 1U : 0};
  for (const FieldSpec& column : layout.fields)
    binding.fields.push_back(!column.has_field ? kAbsent : fixed ? 0 : binding.count++);
  return binding;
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

FieldBinding bind_by_header(const Layout& layout, const std::vector<std::string>& header,
                            bool one_of_many) {
  const std::vector<std::string> names = distinct_names(header);
  if (!layout.listed.empty()) return finished(bind_listed(layout, names, one_of_many));
  FieldBinding binding{.fields = match_names(layout.fields, names),
                       .count = static_cast<uint32_t>(names.size()),
                       .counted_by = FieldBinding::Header,
                       .has_no_known_name = true};
  if (layout.has_renamed_column) bind_equal_names(layout, binding);
  return finished(std::move(binding));
}

}  // namespace raw_fdw::csv
