#include <re2/re2.h>

#include "engine/function/regex.h"
#include "engine/function/string_runs.h"

namespace raw_fdw {
namespace {

/// Runs a RegexSearch on one text after another. Each thread has its own, since threads that share
/// an RE2 contend for its lock. Positions count symbols.
class RegexMatcher {
 public:
  explicit RegexMatcher(const RegexSearch& search)
      : search_(search),
        re2_(search.regex.re2_pattern, options(search.regex)),
        parts_(search.capture + 1) {}

  /// Returns false if the row must be left undecided.
  bool load(const KernelCall& call, std::string_view text) {
    // RE2 cannot be interrupted, and may take a step for each symbol and instruction.
    constexpr size_t kMostSteps = 1 << 24;
    constexpr int kLeastInstructions = 16;
    if (!re2_.ok() || text.size() * std::max(re2_.ProgramSize(), kLeastInstructions) > kMostSteps) {
      return false;
    }
    text_ = symbols_ = text;
    from_ = search_.start - 1;
    offsets_.clear();
    return find_non_ascii(text, call.simd) == kNotFound || convert();
  }

  bool has_match(const KernelCall& call) const { return match(call, nullptr, 0); }

  /// Finds the first match, or the one after the last that it found.
  bool find_next(const KernelCall& call) {
    if (from_ > symbols_.size() || !match(call, parts_.data(), parts_.size())) return false;
    from_ = parts_[0].end() - symbols_.data() + (parts_[0].empty() ? 1 : 0);
    return true;
  }

  /// Finds the match that the search asks for, or the first of all.
  bool find_wanted(const KernelCall& call) {
    for (int64_t count = 1; find_next(call); ++count) {
      if (count >= search_.occurrence) return true;
    }
    return false;
  }

  /// The text of a capture, if it took part in the match. Number 0 is the whole match.
  std::optional<std::string_view> part(size_t number) const {
    if (number >= parts_.size() || parts_[number].data() == nullptr) return std::nullopt;
    const auto original = [this](const char* symbol) {
      const size_t position = symbol - symbols_.data();
      return text_.data() + (offsets_.empty() ? position : offsets_[position]);
    };
    return std::string_view(original(parts_[number].begin()), original(parts_[number].end()));
  }

  Buffer<char> result;

 private:
  static RE2::Options options(const Regex& regex) {
    constexpr int64_t kMostBytes = 2 << 20;
    RE2::Options options(RE2::Latin1);
    options.set_longest_match(!regex.is_lazy);
    options.set_max_mem(kMostBytes);
    options.set_log_errors(false);
    return options;
  }

  bool convert() {
    converted_.resize(text_.size());
    offsets_.resize(text_.size() + 1);
    size_t count = 0;
    for (std::string_view rest = text_; !rest.empty(); ++count) {
      offsets_[count] = text_.size() - rest.size();
      const uint8_t symbol = search_.regex.symbol_of(search_.regex.characters.take(rest));
      if (symbol == Regex::kUnknownSymbol) return false;
      converted_[count] = static_cast<char>(symbol);
    }
    offsets_[count] = text_.size();
    symbols_ = {converted_.data(), count};
    return true;
  }

  bool match(const KernelCall& call, re2::StringPiece* parts, size_t count) const {
    call.cancellation.check();
    return re2_.Match(symbols_, from_, symbols_.size(), RE2::UNANCHORED, parts,
                      static_cast<int>(count));
  }

  const RegexSearch& search_;
  RE2 re2_;
  std::vector<re2::StringPiece> parts_;
  std::string_view text_;
  std::string_view symbols_;
  size_t from_ = 0;
  Buffer<char> converted_;
  Buffer<uint32_t> offsets_;  ///< Of each symbol's character. Empty if the text is ASCII.
};

const RegexSearch& search_of(const KernelCall& call) {
  return *static_cast<const RegexSearch*>(call.step.data.get());
}

RegexMatcher& matcher_of(KernelCall& call) { return call.state<RegexMatcher>(search_of(call)); }

/// Returns nothing if the row must be left undecided.
std::optional<bool> find_match(KernelCall& call, std::string_view text) {
  if (!may_read(call, text)) return std::nullopt;
  if (find_text(text, search_of(call).regex.literal, call.simd) == kNotFound) return false;
  // RE2 marks a capture that took no part by a null pointer.
  if (!matcher_of(call).load(call, text.empty() ? "" : text)) return std::nullopt;
  return matcher_of(call).find_wanted(call);
}

/// Returns false if the result grows too long.
bool append_replacement(std::string_view replacement, RegexMatcher& matcher) {
  Buffer<char>& out = matcher.result;
  for (size_t i = 0; i < replacement.size() && out.size() <= KernelCall::kMostStringBytes; ++i) {
    const char escaped =
        replacement[i] == '\\' && i + 1 < replacement.size() ? replacement[i + 1] : '\0';
    if (escaped == '&' || (escaped >= '1' && escaped <= '9')) {
      const std::string_view part = matcher.part(escaped == '&' ? 0 : escaped - '0').value_or("");
      out.append(part.data(), part.size());
      ++i;
    } else {
      out.push_back(replacement[i]);
      i += escaped == '\\' ? 1 : 0;
    }
  }
  return out.size() <= KernelCall::kMostStringBytes;
}

std::optional<std::string_view> replace_matches(KernelCall& call, std::string_view text) {
  const std::optional<bool> is_found = find_match(call, text);
  if (!is_found.value_or(false)) return is_found ? std::optional(text) : std::nullopt;
  const RegexSearch& search = search_of(call);
  RegexMatcher& matcher = matcher_of(call);
  Buffer<char>& out = matcher.result;
  out.clear();
  size_t copied = 0;
  do {
    const std::string_view match = matcher.part(0).value();
    const size_t start = text.empty() ? 0 : match.data() - text.data();
    out.append(text.data() + copied, start - copied);
    copied = start + match.size();
    if (!append_replacement(search.replacement, matcher)) return std::nullopt;
  } while (search.occurrence == RegexSearch::kEveryMatch && matcher.find_next(call));
  out.append(text.data() + copied, text.size() - copied);
  return keep(call, {out.data(), out.size()});
}

}  // namespace

void regex_test_kernel(KernelCall& call) {
  const Regex& regex = search_of(call).regex;
  const auto test = [&](std::string_view text, size_t /*offset*/ = 0) -> std::optional<bool> {
    if (regex.is_literal) return true;
    RegexMatcher& matcher = matcher_of(call);
    return matcher.load(call, text) ? std::optional(matcher.has_match(call)) : std::nullopt;
  };
  if (!regex.literal.empty()) return test_rows_with(call, regex.literal, test);
  call.map_rows([&](size_t row) { return test(call.inputs[0]->string(row)); });
}

void regex_extract_kernel(KernelCall& call) {
  call.map_rows([&](size_t row) -> std::optional<std::string_view> {
    const std::optional<bool> is_found = find_match(call, call.inputs[0]->string(row));
    if (!is_found) return std::nullopt;
    const auto part = *is_found ? matcher_of(call).part(search_of(call).capture) : std::nullopt;
    if (!part) call.out.set_state(row, RowState::Null);
    return part.value_or("");
  });
}

void regex_replace_kernel(KernelCall& call) { by_row<replace_matches>(call); }

}  // namespace raw_fdw
