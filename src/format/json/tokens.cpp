// Only the first stage of simdjson is used. Its DOM API refuses long integers, its On Demand API
// does not check what it skips, and neither can start in the middle of an array.

#include "format/json/tokens.h"

#include <simdjson.h>

#include <charconv>

#include "base/buffer.h"
#include "base/utf8.h"

namespace raw_fdw::json {
namespace {

static_assert(kPadding >= simdjson::SIMDJSON_PADDING);

/// The position of the last quote that is not escaped, or 0.
size_t last_quote(std::string_view text) {
  for (size_t at = text.rfind('"'); at != text.npos && at != 0; at = text.rfind('"', at - 1)) {
    const size_t before = text.find_last_not_of('\\', at - 1) + 1;
    if ((at - before) % 2 == 0) return at;
  }
  return 0;
}

uint32_t code_at(std::string_view text) {
  uint32_t code = 0;
  std::from_chars(text.data(), text.data() + 4, code, 16);
  return code;
}

}  // namespace

Tokens::Tokens(std::optional<std::string> nul_replacement)
    : nul_replacement_(std::move(nul_replacement)) {}
Tokens::~Tokens() = default;

/// Returns whether the first `size` bytes are free of faults, and end outside a string.
bool Tokens::run(size_t size) {
  constexpr size_t kUsualBytes = 256 << 10;
  const size_t capacity = std::max(size, kUsualBytes);
  if ((!scanner_ || scanner_->capacity() < size || scanner_->capacity() > 8 * capacity) &&
      simdjson::get_active_implementation()->create_dom_parser_implementation(
          capacity, 1, scanner_) != simdjson::SUCCESS) {
    scanner_.reset();
    throw std::bad_alloc();
  }
  const simdjson::error_code result = scanner_->stage1(
      reinterpret_cast<const uint8_t*>(text_.data()), size, simdjson::stage1_mode::regular);
  count_ = result == simdjson::SUCCESS ? scanner_->n_structural_indexes : 0;
  scanner_->structural_indexes[count_] = size;
  starts_ = scanner_->structural_indexes.get();
  return result == simdjson::SUCCESS || result == simdjson::EMPTY;
}

void Tokens::scan(std::string_view text, bool final) {
  constexpr size_t kLineReach = 16 << 10;
  text_ = text;
  stop_ = final ? Stop::End : Stop::More;
  // No string contains a line end, so a line end is the best place to stop.
  const size_t near_end = text.size() - std::min(text.size(), kLineReach);
  const size_t line_end = final ? text.npos : text.substr(near_end).rfind('\n');
  if (line_end != text.npos ? run(near_end + line_end + 1)
                            : run(text.size()) || (!final && run(last_quote(text)))) {
    return;
  }
  if (!run(find_fault(final))) throw std::logic_error("simdjson finds a fault where none is");
}

/// Sets stop_, and returns the length of the valid prefix of the text.
size_t Tokens::find_fault(bool final) {
  const size_t valid = valid_utf8_prefix(text_);
  size_t opening = text_.npos;
  bool escaped = false;
  for (fault_ = 0; fault_ < valid; ++fault_) {
    const char c = text_[fault_];
    if (opening != text_.npos && c >= 0 && c < ' ') {
      stop_ = Stop::ControlCharacter;
      return opening;
    }
    if (c == '"' && !escaped) opening = opening == text_.npos ? fault_ : text_.npos;
    escaped = c == '\\' && !escaped;
  }
  const bool may_be_cut = !final && text_.size() - valid < 4;
  if (!may_be_cut) stop_ = valid != text_.size() ? Stop::BadByte : Stop::OpenString;
  return std::min(opening, valid);
}

size_t Tokens::skip(size_t token) const {
  for (size_t depth = 0;;) {
    const char c = lead(token++);
    depth += c == '{' || c == '[' ? 1 : 0;
    depth -= c == '}' || c == ']' ? 1 : 0;
    if (depth == 0) return token;
  }
}

std::string_view Tokens::string(size_t token, std::string& scratch) const {
  std::string_view rest = word(token);
  rest = rest.substr(1, rest.size() - 2);
  if (rest.find('\\') == rest.npos) return rest;
  scratch.clear();
  for (size_t at = 0; (at = rest.find('\\')) != rest.npos;) {
    scratch.append(rest.substr(0, at));
    const char kind = rest[at + 1];
    rest.remove_prefix(at + 2);
    if (kind != 'u') {
      const size_t control = std::string_view("bfnrt").find(kind);
      scratch.push_back(control != rest.npos ? "\b\f\n\r\t"[control] : kind);
      continue;
    }
    uint32_t code = code_at(rest);
    rest.remove_prefix(4);
    if (code >> 10 == 0x36 && rest.starts_with("\\u") && code_at(rest.substr(2)) >> 10 == 0x37) {
      code = 0x10000 + ((code & 0x3FF) << 10 | (code_at(rest.substr(2)) & 0x3FF));
      rest.remove_prefix(6);
    }
    if (code == 0 && nul_replacement_) {
      scratch.append(*nul_replacement_);
    } else {
      append_utf8(scratch, code);
    }
  }
  return scratch.append(rest);
}

}  // namespace raw_fdw::json
