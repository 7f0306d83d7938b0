#include "pg/attach/record_values.h"

#include <deque>

#include "format/probe.h"
#include "pg/server/settings.h"
#include "pg/table/definition.h"
#include "pg/table/dialect.h"
#include "pg/table/record_layout.h"

namespace raw_fdw::pg {
namespace {

/// Samples the columns as text.
std::vector<ColumnGuess> guess_record_values(SourceFiles& files,
                                             std::span<const InferredColumn> columns) {
  const TableOptions table = files.parsed();
  RecordLayout layout = make_record_layout(table);
  layout.keeps_bad_records = true;
  std::deque<SegmentBuilder> builders;
  std::vector<ColumnTarget> targets;
  for (const InferredColumn& column : columns) {
    const std::optional<std::string> field = column.options.find("field");
    layout.columns.push_back({.name = column.name,
                              .field = in_file_encoding(field.value_or(column.name), table),
                              .names_field = field.has_value(),
                              .may_be_absent = true,
                              .kind = TypeKind::Text,
                              .nulls = null_words(table, {})});
    targets.push_back(
        {static_cast<uint32_t>(targets.size()), &builders.emplace_back(ColumnType())});
  }
  const std::unique_ptr<Reader> reader = table.format->make_reader(std::move(layout));
  std::vector guesses(columns.size(), ColumnGuess(files.options));
  const auto observe = [&](const ProbedChunk& /*chunk*/) {
    for (size_t i = 0; i < builders.size(); ++i)
      builders[i].for_each_deferred(
          [&](RowIndex, std::string_view text) { guesses[i].observe(text); });
  };
  const DecoderSettings settings = scan_settings().decoder;
  const std::vector<std::string> paths = files.sampled();
  for (const std::string& path : paths) {
    const std::unique_ptr<const File> file = files.open(path);
    files.host.run_interruptibly([&] {
      const FileDecoder decoder(*reader, *file, files.is_many, settings, files.host);
      sample_file(decoder, *file, paths.size(), files.host, targets, observe);
    });
  }
  return guesses;
}

bool is_option_of(const FileFormat& format, const std::string& name) {
  return format.has_option(name) || std::ranges::none_of(file_formats(), [&](const auto& other) {
           return other.has_option(name);
         });
}

}  // namespace

bool asks_for_epochs(const OptionValues& options) {
  return Spelling::of_times(options.find("timestamp_format").value_or("")).is_epoch();
}

void infer_requested_values(SourceFiles& files, std::span<InferredColumn> columns,
                            std::vector<Note>& notes) {
  const bool has_epochs = asks_for_epochs(files.options);
  const FileFormat& format = *files.parsed().format;
  std::vector<InferredColumn*> wanted;
  std::vector<InferredColumn> found;
  for (InferredColumn& column : columns) {
    const auto chosen = files.choices.types.find(column.name);
    const bool is_chosen = chosen != files.choices.types.end();
    const bool is_open = !is_chosen && has_epochs && !files.choices.all_text && column.type.empty();
    if (is_open && is_time_type(column.kind)) column.options.add("timestamp_format", "");
    if (is_chosen ? !has_keys(chosen->second.kind)
                  : !is_open || !(is_number_type(column.kind) || column.kind == TypeKind::Text))
      continue;
    // A number that the format's survey has recognized needs no separators.
    if (is_chosen && is_number_type(column.kind) && is_number_type(chosen->second.kind)) {
      if (chosen->second.kind <= TypeKind::Int8 && column.kind > TypeKind::Int8 &&
          format.has_option("lossless") && !files.options.has("zero_fraction"))
        column.options.add("zero_fraction", "true");
      continue;
    }
    wanted.push_back(&column);
    InferredColumn& copy = found.emplace_back(InferredColumn{column.name});
    if (const auto field = column.options.find("field")) copy.options.add("field", *field);
  }
  const std::vector<ColumnGuess> guesses =
      wanted.empty() ? std::vector<ColumnGuess>() : guess_record_values(files, found);

  for (size_t i = 0; i < wanted.size(); ++i) {
    if (guesses[i].has_empty && files.choices.types.contains(found[i].name) &&
        !files.options.has("null"))
      found[i].options.add("null", "");
  }
  if (has_epochs) {
    for (const size_t i : infer_epochs(guesses, files.choices, found, files.options, notes)) {
      wanted[i]->kind = found[i].kind;
      for (const char* name : {"date_format", "timestamp_format"}) wanted[i]->options.take(name);
      for (const auto& [name, value] : found[i].options.entries())
        wanted[i]->options.add(name, value);
      wanted[i] = nullptr;
    }
  }
  for (size_t i = 0; i < wanted.size(); ++i) {
    if (wanted[i] == nullptr || !files.choices.types.contains(found[i].name)) continue;
    OptionValues options = files.options;
    if (has_epochs) options.set("timestamp_format", "");
    const OptionValues given = options;
    infer_columns({&guesses[i], 1}, {}, files.choices, {&found[i], 1}, options, notes);
    // What was found for the table holds for this column alone.
    for (const auto& [name, value] : options.entries()) {
      if (!given.has(name)) found[i].options.add(name, value);
    }
    if (has_epochs && is_time_type(found[i].kind)) found[i].options.add("timestamp_format", "");
    for (const auto& [name, value] : found[i].options.entries()) {
      if (is_option_of(format, name)) wanted[i]->options.set(name, value);
    }
  }
}

}  // namespace raw_fdw::pg
