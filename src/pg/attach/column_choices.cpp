#include "pg/attach/column_choices.h"

#include "pg/table/option.h"

namespace raw_fdw::pg {

ColumnChoices take_column_choices(OptionValues& options) {
  ColumnChoices choices;
  if (const auto value = options.take("flatten"))
    choices.flatten = GivenOption{"flatten", *value}.to_bool();
  return choices;
}

}  // namespace raw_fdw::pg
