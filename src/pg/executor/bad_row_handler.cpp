#include "pg/executor/bad_row_handler.h"

#include "format/json/reader.h"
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
  if (definition_.nulls_bad_values && !counts) return;
  const InContext scope(row_memory_);
  for (uint32_t row = 0; row < screen.rows(); ++row) {
    if (!screen.is_deferred(row)) continue;
    check_for_interrupts();
    call(MemoryContextReset, row_memory_);
    const SuspectRow suspect = SuspectRow::read(screen.deferred_text(row));
    const std::vector<BadRecord> faults =
        suspect.fault.reason.empty() ? find_bad_values(suspect) : std::vector{suspect.fault};
    if (faults.empty()) continue;
    if (!definition_.nulls_bad_values) bad.push_back(static_cast<RowIndex>(row));
    const uint64_t line = chunk.first_line + suspect.line;
    if (on_reject) {
      on_reject({path, line, faults, suspect.record});
    } else if (counts) {
      for (const BadRecord& fault : faults) count(path, line, fault);
    }
  }
}

std::vector<BadRecord> BadRowHandler::find_bad_values(const SuspectRow& suspect) {
  std::vector<BadRecord> faults;
  const bool wants_all = on_reject || definition_.nulls_bad_values;
  const auto check = [&](uint32_t column, std::optional<std::string_view> text) {
    if (!faults.empty() && !wants_all) return;
    if (!inputs_.contains(column)) {
      const InContext scope(memory_);
      inputs_.try_emplace(column, relation_, definition_, column);
    }
    ValueInput& input = inputs_.at(column);
    const char* reason = input.find_fault(text);
    if (reason == nullptr) return;
    faults.push_back({input.readable() ? reason : "invalid value", input.name()});
    if (text && deferred_error_in(*text)) text = value_of_deferred_error(*text);
    if (text) faults.back().set_text(*text);
  };
  for (const SuspectRow::Value& value : suspect.values) {
    const bool is_of_record = json::is_fault_of_record(value.text);
    if (!is_of_record || !definition_.nulls_bad_values) check(value.column, value.text);
    if (is_of_record) return faults;
  }
  if (definition_.nulls_bad_values) return faults;
  // Every value of a domain is deferred, so a column without one has a NULL.
  for (const uint32_t column : definition_.domains) {
    if (std::ranges::count(suspect.values, column, &SuspectRow::Value::column) == 0)
      check(column, std::nullopt);
  }
  return faults;
}

void BadRowHandler::count(const std::string& path, uint64_t line, const BadRecord& fault) {
  most_rejects_ = std::max(most_rejects_, ++rejects_);
  const std::string location =
      describe_location(printable(path, GetDatabaseEncoding()), line, fault.column);
  if (definition_.log_verbosity == TableOptions::Verbosity::Verbose) {
    const char* action = definition_.nulls_bad_values ? "setting to null" : "skipping row";
    call([&] {
      ereport(NOTICE, errmsg("%s in %s: %s", action, location.c_str(), fault.reason.c_str()));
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
            definition_.nulls_bad_values
                ? errmsg_plural("%llu value was set to null in table \"%s\"",
                                "%llu values were set to null in table \"%s\"", count, count,
                                RelationGetRelationName(relation_))
                : errmsg_plural("%llu row was skipped in table \"%s\"",
                                "%llu rows were skipped in table \"%s\"", count, count,
                                RelationGetRelationName(relation_)),
            sees_all_columns_ ? errhint("SELECT * FROM raw_fdw.rejects(%s) lists them.",
                                        quote_literal_cstr(name.c_str()))
                              : 0);
  });
}

}  // namespace raw_fdw::pg
