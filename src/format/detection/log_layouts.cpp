#include "format/detection/log_layouts.h"

namespace raw_fdw::csv {
namespace {

struct KnownLog {
  const char* name;
  /// The fields in order. A name that starts with " or [ is enclosed so, and one that starts with #
  /// is a number. The fields after | may be missing, and further ones may follow.
  std::string_view fields;
};

constexpr KnownLog kKnownLogs[] = {
    {"a web server's access log",
     R"(client_ip ident remote_user [time "request #status bytes | "referer "user_agent "forwarded_for)"},
    {"a web server's access log with virtual hosts",
     R"(virtual_host client_ip ident remote_user [time "request #status bytes | "referer "user_agent)"},
    {"an access log of Amazon S3",
     R"(bucket_owner bucket [time remote_ip requester request_id operation key "request_uri http_status
        error_code bytes_sent object_size total_time turn_around_time "referer "user_agent version_id |
        host_id signature_version cipher_suite authentication_type host_header tls_version
        access_point_arn acl_required)"},
    {"the log of an AWS Application Load Balancer",
     R"(type #time elb client target #request_processing_time #target_processing_time
        #response_processing_time elb_status_code target_status_code #received_bytes #sent_bytes
        "request "user_agent ssl_cipher ssl_protocol | target_group_arn "trace_id "domain_name
        "chosen_cert_arn matched_rule_priority request_creation_time "actions_executed "redirect_url
        "error_reason "target_list "target_status_code_list "classification "classification_reason
        conn_trace_id)"},
    {"the log of an AWS Classic Load Balancer",
     R"(#time elb client backend #request_processing_time #backend_processing_time
        #response_processing_time elb_status_code backend_status_code #received_bytes #sent_bytes
        "request | "user_agent ssl_cipher ssl_protocol)"},
};

bool is_of_kind(const SampleField& field, char kind) {
  if (kind == '"') return field.is_quoted();
  if (kind == '[') return field.enclosure == ScannedField::Enclosure::Brackets;
  return field.enclosure == ScannedField::Enclosure::None && (kind != '#' || field.is_typed());
}

/// The number of the row's first fields that are of their kinds.
size_t count_fitting(const SampleRow& row, const std::vector<std::string>& fields) {
  size_t count = 0;
  while (count < std::min(row.width(), fields.size()) &&
         is_of_kind(row.fields[count], fields[count][0]))
    ++count;
  return count;
}

}  // namespace

std::optional<LogLayout> recognize_log(RowSpan rows) {
  const RowSpan some = first_rows(rows, 100);
  for (const KnownLog& known : kKnownLogs) {
    std::string spaced(known.fields);
    std::ranges::replace(spaced, '\n', ' ');
    std::vector<std::string> fields = words_of(spaced);
    const size_t required = fields.erase(std::ranges::find(fields, "|")) - fields.begin();
    const auto fits = [&](const SampleRow& row) { return count_fitting(row, fields) >= required; };
    if (2 * count_rows(some, fits) <= some.size()) continue;

    const SampleRow* widest = nullptr;
    for (const SampleRow* row : rows) {
      if ((widest == nullptr || row->width() > widest->width()) && !row->ill_quoted && fits(*row))
        widest = row;
    }
    if (widest == nullptr) continue;
    fields.resize(count_fitting(*widest, fields));
    for (std::string& field : fields) field.erase(0, is_letter(field[0]) ? 0 : 1);
    while (fields.size() < widest->width())
      fields.push_back("column" + std::to_string(fields.size() + 1));
    return LogLayout{known.name, std::move(fields)};
  }
  return std::nullopt;
}

}  // namespace raw_fdw::csv
