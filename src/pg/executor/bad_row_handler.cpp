#include "pg/executor/bad_row_handler.h"

#include "format/records/value_batch.h"
#include "pg/values/printable.h"

namespace raw_fdw::pg {

BadRowHandler::BadRowHandler(Relation relation, const Definition& definition)
    : relation_(relation),
      definition_(definition),
      memory_(CurrentMemoryContext),
      row_memory_(make_memory_context("raw_fdw suspects")),
      sees_all_columns_(may_select(RelationGetRelid(relation))) {}

void BadRowHandler::find(const std::string& path, const Chunk& chunk, const Segment& screen,
                         Buffer<RowIndex>& bad) {
  const InContext scope(row_memory_);
  for (uint32_t row = 0; row < screen.rows(); ++row) {
    if (!screen.is_deferred(row)) continue;
    check_for_interrupts();
    call(MemoryContextReset, row_memory_);
    SuspectRow suspect = SuspectRow::read(screen.deferred_text(row));
    if (suspect.fault.reason.empty() && !find_bad_value(suspect)) continue;
    bad.push_back(static_cast<RowIndex>(row));
    if (counts) reject(path, chunk.first_line + suspect.line, suspect.fault);
  }
}

bool BadRowHandler::find_bad_value(SuspectRow& suspect) {
  const auto is_bad = [&](uint32_t column, std::optional<std::string_view> text) {
    if (!inputs_.contains(column)) {
      const InContext scope(memory_);
      inputs_.try_emplace(column, relation_, definition_, column);
    }
    ValueInput& input = inputs_.at(column);
    const char* reason = input.find_fault(text);
    if (reason == nullptr) return false;
    suspect.fault = {input.readable() ? reason : "invalid value", input.name()};
    if (text && !deferred_error_in(*text)) suspect.fault.set_text(*text);
    return true;
  };
  // Every value of a domain is deferred, so a column without one has a NULL.
  const auto is_bad_null = [&](uint32_t column) {
    return std::ranges::count(suspect.values, column, &SuspectRow::Value::column) == 0 &&
           is_bad(column, std::nullopt);
  };
  return std::ranges::any_of(suspect.values,
                             [&](const auto& value) { return is_bad(value.column, value.text); }) ||
         std::ranges::any_of(definition_.domains, is_bad_null);
}

void BadRowHandler::reject(const std::string& path, uint64_t line, const BadRecord& fault) {
  if (on_reject) {
    return on_reject(
        {path, line, fault.column, printable(fault.text, definition_.encoding), fault.reason});
  }
  most_rejects_ = std::max(most_rejects_, ++rejects_);
  const std::string location =
      describe_location(printable(path, GetDatabaseEncoding()), line, fault.column);
  if (definition_.log_verbosity == TableOptions::Verbosity::Verbose) {
    call([&] {
      ereport(NOTICE, errmsg("skipping row in %s: %s", location.c_str(), fault.reason.c_str()));
    });
  }
  if (rejects_ <= definition_.reject_limit) return;
  throw Error(
      sqlstate::kInvalidTextRepresentation,
      "skipped more than reject_limit (" + std::to_string(definition_.reject_limit) + ") rows")
      .with_detail("The last had this fault: " + fault.reason + ".")
      .with_hint("raw_fdw.rejects lists them all.")
      .with_context(location);
}

void BadRowHandler::report() {
  const unsigned long long count = std::exchange(most_rejects_, 0);
  if (count == 0 || definition_.log_verbosity == TableOptions::Verbosity::Silent) return;
  const std::string name = qualified_name(RelationGetRelid(relation_));
  call([&] {
    ereport(NOTICE,
            errmsg_plural("%llu row was skipped in table \"%s\"",
                          "%llu rows were skipped in table \"%s\"", count, count,
                          RelationGetRelationName(relation_)),
            sees_all_columns_ ? errhint("SELECT * FROM raw_fdw.rejects(%s) lists them.",
                                        quote_literal_cstr(name.c_str()))
                              : 0);
  });
}

}  // namespace raw_fdw::pg
