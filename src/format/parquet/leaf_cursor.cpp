#include "format/parquet/leaf_cursor.h"

#include <algorithm>

#include "format/parquet/errors.h"

namespace raw_fdw::parquet {
namespace {

void read_levels(RleDecoder& runs, size_t count, uint32_t max_level, Buffer<uint32_t>& levels) {
  levels.resize(count);
  runs.read(levels);
  uint32_t beyond = 0;
  for (const uint32_t level : levels) beyond |= level > max_level ? 1 : 0;
  if (beyond != 0) throw damaged("A page has a level that its column cannot have.");
}

}  // namespace

uint64_t LeafCursor::open_page_with(size_t group, uint64_t row) {
  if (!list_ || group != group_) {
    // What is freed first can be used again for the new pages.
    decoder_.reset();
    current_ = {};
    dictionary_ = held_ = nullptr;
    list_ = store_.list(group, leaf_number_, workspace_.cancellation);
    group_ = group;
  }
  start(store_.page_with_row(*list_, row, workspace_));
  return current_.first_row;
}

void LeafCursor::start(PageStore::FoundPage found) {
  decoder_.reset();
  current_ = std::move(found);
  left_ = current_.page->entries;
  repetition_runs_ = current_.page->repetitions;
  definition_runs_ = current_.page->definitions;
}

ValueDecoder& LeafCursor::decoder() {
  if (decoder_) return *decoder_;
  const Page& page = *current_.page;
  if (uses_dictionary(page.encoding) && !dictionary_)
    dictionary_ = store_.dictionary(*list_, workspace_);
  decoder_ =
      make_value_decoder(page.encoding, leaf_, page.values,
                         dictionary_ ? dictionary_->dictionary : Values(), store_.most_bytes());
  return *decoder_;
}

size_t LeafCursor::read_definitions(size_t count) {
  const uint32_t highest = leaf_.max_definition;
  left_ -= count;
  definitions_.clear();
  if (highest == 0 || definition_runs_.skip_if_all(highest, count)) return count;
  read_levels(definition_runs_, count, highest, definitions_);
  uint32_t values = 0;
  for (const uint32_t level : definitions_) values += level == highest ? 1 : 0;
  if (values == count) definitions_.clear();
  return values;
}

Entries LeafCursor::read(size_t most) {
  workspace_.cancellation.check();
  while (left_ == 0) {
    PageStore::FoundPage next = store_.page_numbered(*list_, current_.number + 1, workspace_);
    if (!next.page) return {};
    start(std::move(next));
  }
  const auto count = std::min<size_t>({most, left_, kBatchEntries});
  if (leaf_.max_repetition != 0)
    read_levels(repetition_runs_, count, leaf_.max_repetition, repetitions_);
  const size_t values = read_definitions(count);
  return {count, repetitions_, definitions_, values != 0 ? decoder().read(values) : Values()};
}

void LeafCursor::skip(uint64_t count) {
  for (size_t step = 0; count != 0; count -= step) {
    workspace_.cancellation.check();
    step = std::min<uint64_t>(count, kBatchEntries);
    if (const size_t values = read_definitions(step); values != 0) decoder().skip(values);
  }
}

}  // namespace raw_fdw::parquet
