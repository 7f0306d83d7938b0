// A chunk in the middle of a file is given to a new parser, after the file's DOCTYPE and the start
// tags that enclose the file's first record. That parser assumes the prefixes for nil that those
// tags declare, so no chunk may start within an element that declares other prefixes.
//
// The rule cannot be narrowed to the records that use such a prefix. A chunk's values may depend
// only on its bytes and on Reader::context(). The chunk with a declaration does not know whether a
// later chunk uses the prefix, and the chunk with p:nil does not know how p was declared.

#include "format/xml/reader.h"

#include "base/ascii.h"
#include "format/formats.h"
#include "format/records/record_decoder.h"
#include "format/xml/columns.h"
#include "format/xml/markup.h"

namespace raw_fdw::xml {
namespace {

bool step_matches(std::string_view step, std::string_view name) {
  return step == name || step == local_name(name) || step == "*";
}

struct ReaderConfig {
  explicit ReaderConfig(RecordLayout given, NilMarkup nil = NilMarkup::Kept)
      : layout(std::move(given)), paths(layout.columns), nil_markup(nil) {
    const std::string path = layout.record_path.value_or("/*/*");
    for (size_t begin = path.find_first_not_of('/'), end = 0; begin < path.size();
         begin = end + 1) {
      end = std::min(path.find('/', begin), path.size());
      steps.push_back(path.substr(begin, end - begin));
    }
    anywhere = steps.size() == 1 && (path[0] != '/' || path.starts_with("//"));
    if (steps.empty() || (path.starts_with("//") && !anywhere) ||
        path.find_first_of("[@") != path.npos ||
        std::find(steps.begin(), steps.end(), "") != steps.end()) {
      throw Error(sqlstate::kInvalidParameterValue, "record_path is not a path of elements")
          .with_hint("Write it as /catalog/book, or just as book.");
    }
  }

  RecordLayout layout;
  ColumnPaths paths;
  NilMarkup nil_markup;
  std::vector<std::string> steps;
  /// Whether the path is a bare name. Records then lie wherever the file first has that name.
  bool anywhere = false;
};

/// What a decoder must know of the start of the file in order to begin at a later record.
struct DocumentContext {
  std::string doctype{};
  /// The names of the elements around the records, as the file spells them. Absent if the file has
  /// no such elements.
  std::optional<std::vector<std::string>> ancestors{};
  InstancePrefixes outside{};  ///< The prefixes for nil before the root element.
  InstancePrefixes inside{};   ///< The prefixes for nil within the first record's ancestors.

  bool declares_prefixes() const { return inside.hash() != InstancePrefixes().hash(); }
};

/// The prefixes in scope after `tags`, which are a DOCTYPE, if any, and start tags. A fault is
/// ignored here, since decoding the first chunk raises it.
InstancePrefixes prefixes_within(const std::string& tags, const InstancePrefixes& outside) {
  Parser parser(0);
  parser.start(outside);
  parser.feed(tags);
  return parser.prefixes();
}

DocumentContext find_document_context(const ReaderConfig& config, const File& file,
                                      const DecoderSettings& settings,
                                      const Cancellation& cancellation) {
  DocumentContext found;
  std::vector<std::string> open;
  std::string tags;  // The start tags of the open elements. Their offsets are in `tag_starts`.
  std::vector<size_t> tag_starts;
  const auto close = [&] {
    open.pop_back();
    if (!found.ancestors) tags.resize(tag_starts.back());
    tag_starts.pop_back();
  };
  const auto is_inside = [&] {
    return open.size() + 1 == config.steps.size() &&
           std::equal(open.begin(), open.end(), config.steps.begin(),
                      [](const auto& name, const auto& step) { return step_matches(step, name); });
  };
  const std::unique_ptr<const File> cursor = file.another_cursor();
  for_each_markup(cursor ? *cursor : file, settings.max_record_size, cancellation,
                  [&](const Markup& markup, std::string_view text) {
                    if (markup.kind == Markup::Kind::Doctype && open.empty()) found.doctype = text;
                    if (markup.kind == Markup::Kind::End && !open.empty()) close();
                    if (!markup.opens()) return true;
                    const bool is_record =
                        config.steps.size() == 1 &&
                        (!config.anywhere || step_matches(config.steps[0], markup.name));
                    if (!is_record) {
                      open.emplace_back(markup.name);
                      tag_starts.push_back(tags.size());
                      text.remove_suffix(markup.kind == Markup::Kind::Empty ? 2 : 1);
                      // A tag that exceeds this bound on memory loses its declarations. At worst,
                      // the records within it must then fit in one chunk.
                      const bool fits = tags.size() + text.size() <= settings.max_record_size;
                      tags.append(fits ? text : "<_").push_back('>');
                    }
                    if (is_record || (!config.anywhere && is_inside())) found.ancestors = open;
                    if (!is_record && markup.kind == Markup::Kind::Empty) close();
                    return !found.ancestors && open.size() <= kMaxDepth;
                  });
  // The prefixes of the first ancestors hold for the whole file, so that it makes no difference if
  // a later ancestor omits one of their declarations.
  tags.insert(0, found.doctype);
  found.outside = prefixes_within(tags, {}).as_defaults();
  found.inside = prefixes_within(tags, found.outside);
  return found;
}

class XmlDecoder final : public RecordDecoder {
 public:
  XmlDecoder(const ReaderConfig& config, const DocumentContext& document, const File& file,
             const DecoderSettings& settings, const Cancellation& cancellation)
      : RecordDecoder({config.layout, file, settings, cancellation, true, false}),
        config_(config),
        document_(document),
        ancestors_(document.ancestors.value_or(std::vector<std::string>())),
        parser_(settings.max_record_size),
        columns_(config.layout.columns, config.paths, parser_.tree(), config.nil_markup) {}

  /// Guesses that records are the outermost elements of their name.
  std::optional<uint64_t> guess_record_start(uint64_t from, uint64_t limit) override {
    for (size_t window = 32 << 10; window <= kLongRecord; window *= 4) {
      read_window(from, window);
      std::optional<size_t> best;
      int depth = 0;
      int best_depth = 0;
      for (size_t at = 0; at < text.size();) {
        const Markup markup = next_markup(text.substr(at));
        if (markup.kind == Markup::Kind::Incomplete) break;
        if (markup.opens() && step_matches(config_.steps.back(), markup.name) &&
            (!best || depth < best_depth)) {
          best = at;
          best_depth = depth;
        }
        depth += markup.kind == Markup::Kind::Start ? 1 : markup.kind == Markup::Kind::End ? -1 : 0;
        at += markup.size;
      }
      if (best && from + *best < limit) return from + *best;
      if (best || is_final || from + window >= limit) break;
    }
    return std::nullopt;
  }

 private:
  void start(bool resumed, std::span<const ColumnTarget> /*targets*/) override {
    depth_ = matched_ = resumed ? ancestors_.size() : 0;
    has_markup_ = has_records_ = resumed;
    split_error = nullptr;
    resumed ? resume(document_.inside) : parser_.start(document_.outside);
  }

  /// Starts the parser within the records' ancestors.
  void resume(InstancePrefixes prefixes) {
    parser_.start();
    std::string tags = document_.doctype;
    for (const std::string& name : ancestors_) tags.append("<").append(name).push_back('>');
    // Decoding the first chunk reports a fault in these tags with its position.
    if (!parser_.feed(tags)) throw Error(parser_.fault().code, parser_.fault().message);
    parser_.prefixes() = std::move(prefixes);
  }

  Found refuse(size_t at) {
    const Parser::Fault& fault = parser_.fault();
    std::string hint =
        "Check that the file is complete and well formed, and the option \"encoding\".";
    if (fault.message.find("entit") != std::string::npos)
      hint = "Only the entities that the file itself defines are known.";
    if (std::string_view(fault.code) == sqlstate::kProgramLimitExceeded)
      hint = fault.message == kRecordTooLong
                 ? "Check the option \"record_path\", or raise raw_fdw.max_record_size."
                 : "That is a limit of raw_fdw. Check that the file is what it should be.";
    if (!has_markup_ && !recognizes(text) && recognize_format(text) != nullptr)
      hint = hint_for_record_format(text);
    return fail(at + fault.position, fault.message, hint, fault.code);
  }

  Found fail_as_cut(size_t at) {
    return fail(at, "invalid XML: the file ends within a tag or a record",
                "Check that the file is complete.");
  }

  Found skip_gap(size_t& at) override {
    for (Markup markup{}; at < text.size(); at += markup.size) {
      markup = next_markup(text.substr(at));
      if (markup.kind == Markup::Kind::Incomplete) return is_final ? fail_as_cut(at) : Found::More;
      if (markup.kind == Markup::Kind::Text && at + markup.size == text.size() && !is_final &&
          markup.size < kBlockBytes / 2) {
        return Found::More;
      }
      if (markup.opens()) {
        const bool inside =
            document_.ancestors && matched_ == depth_ && depth_ == ancestors_.size();
        if (inside && step_matches(config_.steps.back(), markup.name)) return Found::Record;
        if (const char* problem = enter(markup))
          return fail(at, problem, "Check the option \"record_path\".");
      }
      if (markup.kind == Markup::Kind::End && depth_ != 0) matched_ = std::min(matched_, --depth_);
      const uint64_t elements = parser_.elements_seen() + (markup.opens() ? 1 : 0);
      // The parser has supplied its own XML declaration, so the file's is skipped. That also allows
      // spaces before the file's declaration.
      const bool is_own_declaration = markup.kind == Markup::Kind::Declaration && !has_markup_;
      if (!is_own_declaration && !parser_.feed(text.substr(at, markup.size))) return refuse(at);
      has_markup_ |= markup.kind != Markup::Kind::Text;
      if (markup.kind == Markup::Kind::Start && matched_ == depth_ && depth_ == ancestors_.size())
        split_error = parser_.prefixes() == document_.inside ? nullptr : &other_prefixes_;
      if (parser_.elements_seen() > elements) {
        return fail(at, "an entity outside the records holds elements",
                    "Expand it, as with xmllint --noent.");
      }
    }
    if (!is_final) return Found::More;
    if (!parser_.feed("", true)) return refuse(at);
    if (has_records_ || config_.anywhere || !ancestors_.empty()) return Found::End;
    return fail(at, "the document has nothing at record_path",
                "Write it from the root element on, as in /catalog/book.");
  }

  /// Enters an element that is not a record. Returns an error message if the element must not be
  /// skipped, or else null.
  const char* enter(const Markup& markup) {
    if (depth_ == kMaxDepth) return "elements are nested more than 1000 deep";
    if (config_.anywhere && step_matches(config_.steps[0], markup.name))
      return "elements of the records' name lie at several paths";
    const bool may_match = matched_ == depth_ && depth_ < ancestors_.size();
    const bool matches = may_match && markup.name == ancestors_[depth_];
    if (may_match && !matches && !config_.anywhere &&
        step_matches(config_.steps[depth_], markup.name)) {
      return "elements around the records differ in name or prefix";
    }
    if (markup.kind == Markup::Kind::Start) {
      ++depth_;
      matched_ += matches ? 1 : 0;
    }
    return nullptr;
  }

  Found parse(size_t& at) override {
    const size_t size = element_size(text.substr(at));
    if (size == 0) return is_final ? fail_as_cut(at) : Found::More;
    has_markup_ = has_records_ = true;
    if (parser_.build(text.substr(at, size))) {
      at += size;
      return Found::Record;
    }
    refuse(at);
    if (source.layout.keeps_bad_records && !ancestors_.empty() &&
        parser_.fault().code != sqlstate::kProgramLimitExceeded) {
      at += size;
      parser_.prefixes().close_to(depth_);
      resume(parser_.prefixes());
    }
    return Found::Bad;
  }

  void emit(uint32_t column, ValueBatch& values) override { columns_.emit(column, values); }

  const ReaderConfig& config_;
  const DocumentContext& document_;
  std::vector<std::string> ancestors_;
  Parser parser_;
  ValueExtractor columns_;
  const Error other_prefixes_ =
      Error(sqlstate::kProgramLimitExceeded,
            "too many records lie within elements that change the prefixes of XML Schema's nil")
          .with_detail(
              "The elements around these records and those around the first record differ in the "
              "prefixes that they bind to XML Schema's instance namespace. Such records must fit "
              "in one chunk.")
          .with_hint(
              "Declare those prefixes on the root element too. If one prefix stands for "
              "several namespaces, declare it on each record instead.");
  size_t depth_ = 0;    ///< The number of open elements.
  size_t matched_ = 0;  ///< How many of the open elements are ancestors of records.
  bool has_markup_ = false;
  bool has_records_ = false;
};

class XmlReader final : public Reader {
 public:
  XmlReader(std::shared_ptr<const ReaderConfig> config, DocumentContext document)
      : config_(std::move(config)), document_(std::move(document)) {}

  Traits traits() const override {
    return {.starts = document_.ancestors && document_.ancestors->size() == 1 ? Starts::Guessed
                                                                              : Starts::Unknown,
            .nests = true};
  }

  uint64_t context() const override {
    uint64_t hash = mix_hash(hash_bytes(document_.doctype), document_.ancestors ? 1 : 0);
    for (const std::string& name : document_.ancestors.value_or(std::vector<std::string>()))
      hash = mix_hash(hash, hash_bytes(name));
    // A file without such prefixes keeps the context under which release 0.1 stored its chunks.
    return document_.declares_prefixes() ? mix_hash(hash, document_.inside.hash()) : hash;
  }

  std::unique_ptr<Reader> for_file(const File& file, bool /*one_of_many*/,
                                   const DecoderSettings& settings,
                                   const Cancellation& cancellation) const override {
    return std::make_unique<XmlReader>(
        config_, find_document_context(*config_, file, settings, cancellation));
  }

  std::unique_ptr<Decoder> make_decoder(const File& file, const DecoderSettings& settings,
                                        const Cancellation& cancellation) const override {
    return std::make_unique<XmlDecoder>(*config_, document_, file, settings, cancellation);
  }

 private:
  std::shared_ptr<const ReaderConfig> config_;
  DocumentContext document_;
};

}  // namespace

std::unique_ptr<Reader> make_reader(RecordLayout layout) {
  return std::make_unique<XmlReader>(std::make_shared<ReaderConfig>(std::move(layout)),
                                     DocumentContext());
}

std::unique_ptr<Reader> make_sampling_reader(RecordLayout layout) {
  return std::make_unique<XmlReader>(
      std::make_shared<ReaderConfig>(std::move(layout), NilMarkup::Applied), DocumentContext());
}

bool declares_nil_prefixes(const File& file, const RecordLayout& layout,
                           const Cancellation& cancellation) {
  return find_document_context(ReaderConfig(layout), file, {}, cancellation).declares_prefixes();
}

bool shows_record(const RecordLayout& layout, std::string_view head) {
  const ReaderConfig config(layout);
  std::vector<std::string_view> open;
  for (Markup markup{}; !head.empty(); head.remove_prefix(markup.size)) {
    markup = next_markup(head);
    if (markup.kind == Markup::Kind::Incomplete) break;
    if (markup.opens()) {
      open.push_back(markup.name);
      if (config.anywhere ? step_matches(config.steps[0], markup.name)
                          : std::ranges::equal(config.steps, open, step_matches))
        return true;
    }
    if ((markup.kind == Markup::Kind::End || markup.kind == Markup::Kind::Empty) && !open.empty())
      open.pop_back();
  }
  return false;
}

/// An end tag is required too, since a CSV header such as <TICKER>,<DATE> starts like XML.
bool recognizes(std::string_view head) {
  head = without_spaces(head);
  if (head.starts_with("<?xml") || head.starts_with("<!")) return true;
  return head.size() > 1 && head[0] == '<' &&
         (is_letter(head[1]) || head[1] == '_' || head[1] < 0) &&
         (head.find("</") != head.npos || head.find("/>") != head.npos);
}

}  // namespace raw_fdw::xml
