#include "format/json/reader.h"

#include "base/ascii.h"
#include "base/utf8.h"
#include "format/formats.h"
#include "format/json/columns.h"
#include "format/json/document_walker.h"
#include "format/json/record_start.h"
#include "format/records/record_decoder.h"

namespace raw_fdw::json {
namespace {

struct ReaderConfig {
  explicit ReaderConfig(RecordLayout given) : layout(std::move(given)), paths(layout.columns) {
    goes_by_name = layout.record_path != "auto";
    if (layout.record_path == "none" || !goes_by_name) layout.record_path.reset();
    if (layout.record_path) record_path = parse_pointer(*layout.record_path, "record_path");
  }

  RecordLayout layout;
  ColumnPaths paths;
  std::vector<std::string> record_path;
  bool goes_by_name;  ///< Whether a file that is named as JSON Lines is never one array.
};

/// How a file holds its records.
struct Framing {
  bool in_array = false;
  bool is_sequence = false;  ///< Whether record separators divide the documents.
};

class JsonDecoder final : public RecordDecoder {
 public:
  JsonDecoder(const ReaderConfig& config, Framing framing, const File& file,
              const DecoderSettings& settings, const Cancellation& cancellation)
      : RecordDecoder({config.layout, file, settings, cancellation, true, !framing.in_array}),
        is_sequence_(framing.is_sequence),
        tokens_(config.layout.nul_replacement),
        grammar_(tokens_, config.layout.allow_nan),
        columns_(config.layout, config.paths, tokens_, grammar_) {
    if (framing.in_array)
      walker_.emplace(config.record_path, config.layout.record_path.has_value(), tokens_, grammar_);
  }

  std::optional<uint64_t> guess_record_start(uint64_t from, uint64_t limit) override {
    const size_t before = std::min<uint64_t>(from, 64);
    for (size_t window = walker_ ? 32 << 10 : 4 << 10; window <= kLongRecord; window *= 4) {
      read_window(from - before, before + window);
      const std::optional<size_t> found = walker_        ? guess_element(text, before)
                                          : is_sequence_ ? guess_sequence_text(text, before)
                                                         : guess_value(text, before);
      if (found && from + *found - before < limit) return from + *found - before;
      if (found || is_final || from + window >= limit) break;
    }
    return std::nullopt;
  }

 private:
  void start(bool resumed, std::span<const ColumnTarget> targets) override {
    if (walker_) walker_->start(resumed);
    columns_.choose(targets);
    at_file_start_ = !resumed;
  }

  void look_at_text() override { scan_from(0); }

  /// In a sequence the tokens end at the next separator, so that no value can span a separator.
  void scan_from(size_t at) {
    base_ = at;
    token_ = 0;
    separator_ = is_sequence_ ? text.find(kRecordSeparator, at) : text.npos;
    tokens_.scan(text.substr(0, separator_).substr(at), is_final || separator_ != text.npos);
    grammar_.start();
  }

  size_t position(size_t token) const { return base_ + tokens_.position(token); }

  Found skip_gap(size_t& at) override {
    Found found = skip_to_record(at);
    while (found == Found::End && separator_ != text.npos) {
      scan_from(at = separator_ + 1);
      found = skip_to_record(at);
    }
    return found;
  }

  /// Like skip_gap(), but a separator counts as the end.
  Found skip_to_record(size_t& at) {
    if (walker_) {
      size_t blamed = 0;
      const DocumentWalker::Found found = walker_->advance(token_, blamed);
      at = position(token_);
      if (found == DocumentWalker::Found::Refused) return refuse(blamed);
      return found == DocumentWalker::Found::Record ? Found::Record : Found::End;
    }
    // `at` differs from the position of token_ only after a bad record.
    if (at > position(tokens_.size())) scan_from(at);
    while (position(token_) < at) ++token_;
    at = position(token_);
    if (token_ < tokens_.size() || tokens_.stops_at_fault()) return Found::Record;
    return tokens_.stop() == Tokens::Stop::End ? Found::End : Found::More;
  }

  Found parse(size_t& at) override {
    size_t token = token_;
    columns_.start_record(token);
    const bool whole = tokens_.lead(token) != '{'
                           ? grammar_.value(token)
                           : grammar_.object(token, 1, [this](size_t key, std::string_view word) {
                               columns_.note_member(key, word);
                             });
    if (!whole || (!walker_ && (!stands_alone(token) || !is_delimited(token)))) {
      const Found found = refuse(token);
      return found == Found::Bad && !walker_ && source.layout.keeps_bad_records ? skip_bad(at)
                                                                                : found;
    }
    if (walker_) walker_->pass_record();
    at = base_ + tokens_.end_of(token - 1);
    token_ = token;
    at_file_start_ = false;
    return Found::Record;
  }

  /// Whether the rest of the record's line is empty, or starts like another record. `next` is the
  /// token after the record.
  bool stands_alone(size_t next) {
    const size_t end = base_ + tokens_.end_of(next - 1);
    if (end < text.size() && text[end] == '\n') return true;
    if (text.substr(end, position(next) - end).find('\n') != text.npos) return true;
    if (next == tokens_.size()) return tokens_.stop() == Tokens::Stop::End;
    const auto opens = [this](size_t token) {
      return tokens_.lead(token) == '{' || tokens_.lead(token) == '[';
    };
    const bool parts = std::string_view(",:]}").find(tokens_.lead(next)) != text.npos;
    return (!parts && (opens(next) || !opens(token_))) ||
           grammar_.refuse("something follows the record on its line");
  }

  /// In a sequence, a number or a literal without white space after it may have been cut short. In
  /// that case, moves `next` back to the value and returns false.
  bool is_delimited(size_t& next) {
    if (!is_sequence_ || tokens_.end_of(next - 1) < tokens_.text().size() ||
        std::string_view("{[\"").find(tokens_.lead(token_)) != text.npos)
      return true;
    --next;
    return grammar_.refuse("a value of a text sequence lacks its line end, and may be cut off");
  }

  Found refuse(size_t token) {
    if (grammar_.needs_more(token)) return Found::More;
    const Grammar::Fault fault = grammar_.fault(token, separator_ != text.npos);
    std::string hint = "Mend the file, or set the option \"on_error\" to 'ignore'.";
    if (walker_) hint = "Check that the file is complete, and the option \"record_path\".";
    if (fault.code == sqlstate::kCharacterNotInRepertoire)
      hint = "Name the file's encoding in the option \"encoding\".";
    if (!source.layout.allow_nan && token < tokens_.size() && is_non_finite(tokens_.word(token)))
      hint = "To read NaN and Infinity, set the option \"allow_nan\" to 'true'.";
    if (at_file_start_ && !recognizes(text) && recognize_format(text) != nullptr)
      hint = hint_for_record_format(text);
    return fail(base_ + fault.position, fault.message, hint, fault.code);
  }

  /// Moves `at` past a bad record. The record ends with its line, or with its last indented line if
  /// it is spread over several. In a sequence it ends at the next separator.
  Found skip_bad(size_t& at) {
    source.cancellation.check();  // Each bad record may cost a scan of all the text.
    if (is_sequence_) {
      if (separator_ == text.npos && !is_final) return Found::More;
      at = std::min(separator_, text.size());
      return Found::Bad;
    }
    size_t end = text.find('\n', at);
    const std::string_view line = text.substr(at, end - at);
    const char last = line[line.find_last_not_of(" \t\r")];
    bool spread = last == '{' || last == '[';
    if (last == ',' && end != text.npos) {
      const size_t next = text.find_first_not_of(" \t", end + 1);
      if (next == text.npos && !is_final) return Found::More;
      spread = next != text.npos && text[next] == '"';
    }
    spread &= line[0] == '{' || line[0] == '[';
    while (spread && end != text.npos &&
           (end + 1 == text.size() ||
            std::string_view(" \t\r\n}]").find(text[end + 1]) != text.npos)) {
      end = text.find('\n', end + 1);
    }
    if (end == text.npos && !is_final) return Found::More;
    at = end == text.npos ? text.size() : end + 1;
    grammar_.go_back_to(at - base_);
    return Found::Bad;
  }

  void emit(uint32_t column, ValueBatch& values) override { columns_.emit(column, values); }

  bool is_sequence_;
  Tokens tokens_;
  Grammar grammar_;
  std::optional<DocumentWalker> walker_;
  ValueExtractor columns_;
  size_t base_ = 0;                            ///< The offset in `text` at which the tokens start.
  size_t separator_ = std::string_view::npos;  ///< In a sequence, the next separator after base_.
  size_t token_ = 0;
  bool at_file_start_ = false;
};

/// Whether the file is to be read as one array: it starts with one, and no second is seen to
/// follow.
bool is_one_array(const File& file, const ReaderConfig& config, const Cancellation& cancellation) {
  if (config.goes_by_name && is_named_as_lines(file.path())) return false;
  Buffer<char> bytes;
  std::string_view head;
  bool whole = false;
  for (const size_t count : {size_t{1} << 10, kBlockBytes}) {
    whole = append_from_file(bytes, file, bytes.size(), count, cancellation);
    head = {bytes.data(), bytes.size()};
    if (head.starts_with(kByteOrderMark)) head.remove_prefix(kByteOrderMark.size());
    const size_t first = head.find_first_not_of(" \t\r\n");
    if (first != head.npos && head[first] != '[') return false;
  }
  Tokens tokens;
  tokens.scan(head, whole);
  Grammar grammar(tokens, config.layout.allow_nan);
  grammar.start();
  size_t token = 0;
  return tokens.lead(0) == '[' && !(grammar.value(token) && tokens.lead(token) == '[');
}

/// Whether a string has what the escape of a lone surrogate gives.
bool has_half_of_pair(std::string_view text) {
  const auto is_surrogate = [](char lead, char next) {
    return lead == '\xED' && (static_cast<uint8_t>(next) & 0xE0) == 0xA0;
  };
  return std::ranges::adjacent_find(text, is_surrogate) != text.end();
}

class JsonReader final : public Reader {
 public:
  JsonReader(std::shared_ptr<const ReaderConfig> config, Framing framing)
      : config_(std::move(config)), framing_(framing) {}

  Traits traits() const override {
    return {.starts = config_->record_path.empty() ? Starts::Guessed : Starts::Unknown,
            .nests = framing_.in_array};
  }
  uint64_t context() const override {
    return (framing_.in_array ? 1 : 0) + (framing_.is_sequence ? 2 : 0);
  }

  std::unique_ptr<Reader> for_file(const File& file, bool /*one_of_many*/,
                                   const DecoderSettings& /*settings*/,
                                   const Cancellation& cancellation) const override {
    if (is_sequence(file, cancellation))
      return std::make_unique<JsonReader>(config_, Framing{framing_.in_array, true});
    return !framing_.in_array && is_one_array(file, *config_, cancellation)
               ? std::make_unique<JsonReader>(config_, Framing{.in_array = true})
               : nullptr;
  }

  std::unique_ptr<Decoder> make_decoder(const File& file, const DecoderSettings& settings,
                                        const Cancellation& cancellation) const override {
    return std::make_unique<JsonDecoder>(*config_, framing_, file, settings, cancellation);
  }

 private:
  std::shared_ptr<const ReaderConfig> config_;
  Framing framing_;
};

}  // namespace

std::unique_ptr<Reader> make_reader(RecordLayout layout) {
  auto config = std::make_shared<const ReaderConfig>(std::move(layout));
  const Framing framing{.in_array = config->layout.record_path.has_value()};
  return std::make_unique<JsonReader>(std::move(config), framing);
}

bool is_sequence(const File& file, const Cancellation& cancellation) {
  std::array<char, 64> bytes{};
  std::string_view head(bytes.data(), file.read_up_to(0, bytes, cancellation));
  if (head.starts_with(kByteOrderMark)) head.remove_prefix(kByteOrderMark.size());
  const size_t first = head.find_first_not_of(" \t\r\n");
  return first != head.npos && head[first] == kRecordSeparator;
}

bool is_named_as_lines(const std::string& path) {
  const std::string name = ascii_lower(path.substr(path.rfind('/') + 1)) + '.';
  return std::ranges::any_of(
      std::array{".jsonl.", ".ndjson.", ".geojsonl."},
      [&name](const char* ending) { return name.find(ending) != name.npos; });
}

bool is_fault_of_record(std::string_view text) { return deferred_error_in(text) == kNotAnObject; }

std::string hint_for_value(std::string_view text, bool refuses_character, std::string usual) {
  if (is_fault_of_record(text)) {
    return "If the records are the elements of an array, set the option \"record_path\" to ''. " +
           usual;
  }
  if (text == "NaN")
    return "If NaN is a missing value, give the column the option also_null 'NaN'. " + usual;
  if (refuses_character && has_half_of_pair(text))
    return "An escape such as \\ud83d lacks the other half of its pair. Mend the string, or set "
           "the option \"on_error\" to 'set_null'.";
  if (!refuses_character || (text.find('\0') == text.npos && text.find("\\u0000") == text.npos))
    return usual;
  return "PostgreSQL cannot hold \\u0000. Set the option \"nul_replacement\" to the text that "
         "stands for it, or to '' to drop it.";
}

bool recognizes(std::string_view head) {
  const auto take = [&head] {
    head.remove_prefix(std::min(head.find_first_not_of(" \t\r\n"), head.size()));
    return head.empty() ? '\0' : std::exchange(head, head.substr(1))[0];
  };
  const char first = take();
  const char second = take();
  if (first == kRecordSeparator)
    return std::string_view("{[\"-0123456789tfn\x1e").find(second) != head.npos;
  return first == '{' ? second == '"' || second == '}'
                      : first == '[' && std::string_view("{[\"]").find(second) != head.npos;
}

}  // namespace raw_fdw::json
