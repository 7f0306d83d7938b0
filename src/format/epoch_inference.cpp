// Any number could be an epoch, so a given epoch format applies only to the columns that the user
// has typed as times, or else to the plausible ones.

#include <functional>

#include "format/inference_steps.h"

namespace raw_fdw {
namespace {

const ColumnGuess::Candidate* epoch_of(const OpenColumn& column) {
  for (const ColumnGuess::Candidate& candidate : column.guess.times) {
    if (candidate.spelling.is_epoch()) return &candidate;
  }
  return nullptr;
}

/// Whether the numbers would be times of the last decades. Under a fitting name, some may be
/// earlier, since 0 often stands for "never".
bool has_plausible_epochs(const OpenColumn& column) {
  constexpr int kEarliest = 1990;
  constexpr int kLatest = 2100;
  const ColumnGuess::Candidate* epoch = epoch_of(column);
  return column.is_undecided() && epoch != nullptr && epoch->holds() &&
         epoch->latest_year <= kLatest &&
         (column.is_named_like_time() ? epoch->latest_year : epoch->earliest_year) >= kEarliest;
}

}  // namespace

OpenColumns choose_epochs(const OpenColumns& columns, const OptionValues& options,
                          std::vector<Note>& notes) {
  const ColumnGuess::Candidate* given = columns.empty() ? nullptr : epoch_of(*columns[0]);
  const auto may_be_time = [](const OpenColumn* column) {
    return column->chosen_kind != TypeKind::Text;
  };
  if (given == nullptr ||
      options.find(format_option_for(given->target)) != given->spelling.time_format ||
      std::ranges::none_of(columns, may_be_time))
    return {};
  OpenColumns epochs = columns_where(columns, [](const OpenColumn& column) {
    return column.chosen_kind && is_time_type(*column.chosen_kind) &&
           column.chosen_kind != TypeKind::Time &&
           (epoch_of(column)->fits != 0 || column.guess.values == 0);
  });
  if (epochs.empty()) {
    epochs = columns_where(columns, has_plausible_epochs);
    if (OpenColumns named = columns_where(epochs, std::mem_fn(&OpenColumn::is_named_like_time));
        !named.empty())
      epochs = std::move(named);
  }
  const std::string& format = given->spelling.time_format;
  for (const OpenColumn* column : epochs) {
    column->result.kind = column->chosen_kind.value_or(given->target);
    set_time_format(*column, format, options);
  }
  notes.push_back(
      {epochs.empty()
           ? "no column has plausible times for the format " + format
           : "numbers in " + name_columns(epochs) + " are read as times of the format " + format,
       "To choose the columns, give them the type timestamptz with the option \"types\"."});
  return epochs;
}

}  // namespace raw_fdw
