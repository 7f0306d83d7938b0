#include "format/records/survey.h"

#include <algorithm>

#include "base/utf8.h"
#include "format/probe.h"

namespace raw_fdw {
namespace {

/// Reads samples of the records of files, and notes the first fault in them.
class RecordSampler {
 public:
  using Visit = std::function<void(std::string_view)>;

  /// The arguments must outlive the sampler. `reader` has one column, and keeps bad records.
  RecordSampler(RecordSurvey& survey, const Reader& reader, const Visit& visit)
      : survey_(survey),
        reader_(reader),
        visit_(visit),
        saw_bad_(survey.layout.keeps_bad_records) {}

  /// Samples a file as one of `files`, and returns the number of bytes that were decoded.
  uint64_t sample(const std::string& path, size_t files) {
    const std::unique_ptr<const File> file = survey_.open(path);
    const FileDecoder decoder(reader_, *file, false, survey_.settings, survey_.cancellation);
    const ColumnTarget target{0, &builder_};
    const Probe probe = sample_file(decoder, *file, files, survey_.cancellation, {&target, 1},
                                    [&](const ProbedChunk& chunk) { observe(path, chunk); });
    saw_whole_files &= probe.is_whole;
    if (probe.error) note(path, *probe.error);
    return probe.bytes;
  }

  void note(const std::string& path, const Error& error) {
    if (std::exchange(saw_bad_, true)) return;
    const std::string place =
        error.context.empty() ? describe_location(path, 0, "") : error.context;
    survey_.notes.push_back({"queries will fail at " + place + ": " + error.message, error.hint});
  }

  bool saw_whole_files = true;
  size_t good_records = 0;

 private:
  void observe(const std::string& path, const ProbedChunk& chunk) {
    builder_.for_each_deferred([this](RowIndex /*row*/, std::string_view text) { visit_(text); });
    const auto& bad = chunk.report.bad_records;
    good_records += chunk.extent.rows - bad.size();
    if (bad.empty() || !chunk.first_line) return;
    const uint64_t line = *chunk.first_line + chunk.report.lines[bad[0].first];
    note(path, Error(sqlstate::kBadCopyFileFormat, bad[0].second.reason)
                   .with_hint("Mend the file, or set the option \"on_error\" to 'ignore'.")
                   .with_context(describe_location(path, line, "")));
  }

  RecordSurvey& survey_;
  const Reader& reader_;
  const Visit& visit_;
  SegmentBuilder builder_{{}};
  bool saw_bad_;
};

/// Samples `paths` in order until the budget is spent, and returns how many it has sampled.
size_t sample_within_budget(RecordSampler& sampler, std::span<const std::string> paths,
                            const Cancellation& cancellation) {
  constexpr uint64_t kBudgetBytes = 16 << 20;
  constexpr uint64_t kBytesToOpen = 1 << 10;
  constexpr size_t kShares = 128;  // Limits how far each file is inflated or decoded.
  size_t count = 0;
  for (uint64_t spent = 0; count < paths.size() && spent < kBudgetBytes; spent += kBytesToOpen) {
    cancellation.check();
    const std::string& path = paths[count++];
    try {
      spent += sampler.sample(path, kShares);
    } catch (const Error& error) {
      if (error.sqlstate == sqlstate::kTooManyColumns) throw;
      sampler.note(path, error);
    }
  }
  return count;
}

}  // namespace

std::string RecordSurvey::head(size_t count, size_t file) const {
  std::string bytes(count, '\0');
  bytes.resize(open(paths.at(file))->read_up_to(0, bytes, cancellation));
  return bytes.starts_with(kByteOrderMark) ? bytes.substr(kByteOrderMark.size()) : bytes;
}

void RecordSurvey::sample(std::unique_ptr<Reader> (*make_reader)(RecordLayout),
                          const RecordColumn& whole,
                          const std::function<void(std::string_view)>& visit) {
  RecordLayout lenient = layout;
  lenient.columns = {whole};
  lenient.keeps_bad_records = true;
  const std::unique_ptr<Reader> reader = make_reader(lenient);
  RecordSampler sampler(*this, *reader, visit);
  for (const std::string& path : paths) sampler.sample(path, paths.size());
  const size_t seen = paths.size() + sample_within_budget(sampler, other_paths, cancellation);
  if (sampler.good_records == 0) {  // Decode strictly, so that the first record's error is raised.
    lenient.keeps_bad_records = false;
    const std::unique_ptr<Reader> strict = make_reader(lenient);
    const std::unique_ptr<const File> file = open(paths.front());
    (*FileDecoder(*strict, *file, false, settings, cancellation)).decode({0, kLongRecord, 1});
  }
  const size_t files = paths.size() + other_paths.size();
  if (has_all_files && seen == files && sampler.saw_whole_files) return;
  const std::string share =
      ", from " + std::to_string(seen) + " of " + std::to_string(files) + " files";
  notes.push_back({"the columns are those of a sample of the records" + (seen < files ? share : ""),
                   "Add any that it has missed with ALTER FOREIGN TABLE."});
}

std::string array_type_of(TypeKind kind) {
  switch (kind) {
    case TypeKind::Boolean: return "boolean[]";
    case TypeKind::Int2: return "smallint[]";
    case TypeKind::Int4: return "integer[]";
    case TypeKind::Int8: return "bigint[]";
    case TypeKind::Float4: return "real[]";
    case TypeKind::Float8: return "double precision[]";
    case TypeKind::Numeric: return "numeric[]";
    case TypeKind::Date: return "date[]";
    case TypeKind::Time: return "time[]";
    case TypeKind::Timestamp: return "timestamp[]";
    case TypeKind::TimestampTz: return "timestamptz[]";
    case TypeKind::Uuid: return "uuid[]";
    default: return "text[]";
  }
}

}  // namespace raw_fdw
