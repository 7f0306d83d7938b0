#include "format/records/survey.h"

#include "base/utf8.h"
#include "format/probe.h"

namespace raw_fdw {

std::string RecordSurvey::head(size_t count) const {
  std::string bytes(count, '\0');
  bytes.resize(open(paths.front())->read_up_to(0, bytes, cancellation));
  return bytes.starts_with(kByteOrderMark) ? bytes.substr(kByteOrderMark.size()) : bytes;
}

void RecordSurvey::sample(std::unique_ptr<Reader> (*make_reader)(RecordLayout),
                          const RecordColumn& whole,
                          const std::function<void(std::string_view)>& visit) {
  RecordLayout lenient = layout;
  lenient.columns = {whole};
  lenient.keeps_bad_records = true;
  const std::unique_ptr<Reader> reader = make_reader(lenient);
  SegmentBuilder builder({});
  const ColumnTarget target{0, &builder};
  bool saw_all = has_all_files;
  bool saw_bad = layout.keeps_bad_records;
  size_t good = 0;
  for (const std::string& path : paths) {
    const std::unique_ptr<const File> file = open(path);
    const auto observe = [&](const ProbedChunk& chunk) {
      builder.for_each_deferred([&](RowIndex /*row*/, std::string_view text) { visit(text); });
      const auto& bad = chunk.report.bad_records;
      good += chunk.extent.rows - bad.size();
      if (bad.empty() || !chunk.first_line || std::exchange(saw_bad, true)) return;
      const uint64_t line = *chunk.first_line + chunk.report.lines[bad[0].first];
      notes.push_back({"queries will fail at " + describe_location(path, line, "") + ": " +
                           bad[0].second.reason,
                       "Mend the file, or set the option \"on_error\" to 'ignore'."});
    };
    const FileDecoder decoder(*reader, *file, false, settings, cancellation);
    const Probe probe =
        sample_file(decoder, *file, paths.size(), cancellation, {&target, 1}, observe);
    saw_all &= probe.is_whole;
    if (probe.error && !std::exchange(saw_bad, true)) {
      notes.push_back({"queries will fail at " + probe.error->context + ": " + probe.error->message,
                       probe.error->hint});
    }
  }
  if (good == 0) {  // Decode strictly, so that the first record's error is raised.
    lenient.keeps_bad_records = false;
    const std::unique_ptr<Reader> strict = make_reader(lenient);
    const std::unique_ptr<const File> file = open(paths.front());
    (*FileDecoder(*strict, *file, false, settings, cancellation)).decode({0, kLongRecord, 1});
  }
  if (saw_all) return;
  notes.push_back({"the columns are those of a sample of the records",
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
